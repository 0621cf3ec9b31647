//! Tables of the config whose `kind` selects a method, a prior or a physics.

/// Declares the enum of a table's kinds, and lets it stand for the trait that each kind's settings implement.
macro_rules! kinds {
    ($(#[$about:meta])* pub enum $table:ident: $shared:ident { $($(#[$doc:meta])* $kind:ident($settings:ty),)* }) => {
        $(#[$about])*
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(rename_all = "kebab-case")]
        #[schemars(tag = "kind")]
        #[allow(clippy::large_enum_variant, reason = "a run has one")]
        pub enum $table {
            $($(#[$doc])* $kind($settings),)*
        }

        impl std::ops::Deref for $table {
            type Target = dyn $shared;

            fn deref(&self) -> &Self::Target {
                match self {
                    $(Self::$kind(settings) => settings,)*
                }
            }
        }

        impl std::ops::DerefMut for $table {
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self {
                    $(Self::$kind(settings) => settings,)*
                }
            }
        }
    };
}

pub(crate) use kinds;
