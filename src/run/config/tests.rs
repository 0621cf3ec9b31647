use super::*;
use crate::testing::survives_damage;

const SOUND: &str = r#"seed = 3
[survey]
data = "site.ohm"
error = { relative = 0.02 }

[domain]
x = [-8, 8.5]

[method]
kind = "eki"
members = 40

[prior]
kind = "level-set"
zones = [
  { name = "host", resistivity = [100, 400], background = true },
  { name = "fill", resistivity = [2, 30] },
]
"#;

fn config(text: &str, overrides: &[&str]) -> Result<Config> {
    Origin::new(Path::new("/site/a.toml"), text.into(), &overrides.iter().map(|&set| set.into()).collect::<Vec<_>>())
        .config()
}

#[test]
fn the_resolved_config_reads_back_the_same() {
    let first = config(SOUND, &[]).unwrap();
    assert_eq!(first.survey.data, Some(survey::Paths::One("/site/site.ohm".into())));
    assert_eq!(config(&first.to_toml(), &[]).unwrap(), first);
}

#[test]
fn overrides_reach_any_key_and_their_paths_start_from_the_working_folder() {
    let sets = [
        "method.members=7",
        "prior.zones[1].resistivity=[1, 5]",
        "prior.zones.0.name=clay",
        "parallel.solver=multigrid",
        "survey.data=b.ohm",
    ];
    let config = config(SOUND, &sets).unwrap();
    let values = config.values();
    assert_eq!(values["method.members"], 7.into());
    assert_eq!(values["prior.zones[1].resistivity[1]"], 5.0.into());
    assert_eq!(values["prior.zones[0].name"], "clay".into());
    assert_eq!(values["parallel.solver"], "multigrid".into());
    assert_eq!(config.survey.data.unwrap().first().unwrap(), std::env::current_dir().unwrap().join("b.ohm"));
}

#[test]
fn faults_are_named_by_line_and_key() {
    for (from, to, expected) in [
        ("members", "membres", "a.toml:11: method.membres: is not a known key; did you mean `members`?"),
        ("[domain]", "[domian]", "a.toml:6: domian: is not a known key; did you mean `domain`?"),
        ("\"eki\"", "\"ekk\"", "a.toml:10: method.kind: `ekk` is not known; did you mean `eki`?"),
        ("40\n", "-4\n", "a.toml:11: method.members: invalid value: integer `-4`, expected a whole number"),
        ("40\n", "1\n", "a.toml:11: method.members: is 1; give 2 to"),
        ("0.02", "0", "a.toml:4: survey.error: is zero"),
        ("0.02", "2", "a.toml:4: survey.error.relative: is 2; give a fraction"),
        ("8.5]", "8,5]", "a.toml:7: domain.x"),
        (", resistivity = [2, 30]", "", "a.toml:17: prior.zones[1].resistivity: is missing"),
        ("\"site.ohm\"", "site.ohm", "a.toml:3: "),
    ] {
        let message = config(&SOUND.replace(from, to), &[]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    for (set, expected) in [
        ("method.member=3", "method.member: is not a known key"),
        ("seed", "write key=value"),
        ("prior.zones[2].name=a", "`2` is no item"),
    ] {
        let message = config(SOUND, &[set]).unwrap_err().to_string();
        assert!(message.starts_with(&format!("--set {set}: {expected}")), "{message}");
    }
}

#[test]
fn damaged_files_never_panic() {
    survives_damage(SOUND, |source| config(&source.text, &[]));
}
