//! Arrays that are the same on all ranks, and of which a node keeps one copy.

use std::fs::{self, File};
use std::io::Write;
use std::ops::{Deref, DerefMut};
use std::os::fd::AsRawFd;
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::Mmap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Ranks;

/// Smaller arrays are not worth the messages.
const SMALLEST: usize = 1 << 20;

/// A vector until it is pooled. A rank that then changes it gets a copy of its own again.
#[derive(Debug, Clone)]
pub enum Pooled<T> {
    Own(Vec<T>),
    Mapped(Arc<Mmap>),
}

impl<T: Pod> Pooled<T> {
    pub fn to_mut(&mut self) -> &mut Vec<T> {
        if let Self::Mapped(_) = self {
            *self = Self::Own(self.to_vec());
        }
        let Self::Own(values) = self else { unreachable!("it was just copied") };
        values
    }

    /// All `ranks` call it together. Where the system does not allow it, each keeps its own.
    ///
    /// MPI's shared windows must be freed by all ranks together, which a failure on one would turn into a hang. An
    /// unnamed file in memory goes with its last process.
    pub fn pool(&mut self, ranks: &Ranks) {
        let bytes: &[u8] = bytemuck::cast_slice(self);
        if bytes.len() < SMALLEST || ranks.max(f64::from(matches!(self, Self::Own(_)))) == 0.0 {
            return;
        }
        let node = ranks.node();
        let write = |()| tempfile::tempfile_in("/dev/shm").ok().filter(|mut file: &File| file.write_all(bytes).is_ok());
        let file = (node.is_root() && node.size() > 1).then_some(()).and_then(write);
        let path =
            node.first(file.as_ref().map(|file| format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd())));
        // In another namespace of processes, that path is some other file or none.
        let path = path.filter(|path| fs::metadata(path).is_ok_and(|found| found.len() == bytes.len() as u64));
        // SAFETY: the file has no name, and its one writer is done.
        let mapped = path.and_then(|path| unsafe { Mmap::map(&File::open(path).ok()?) }.ok());
        if let Some(mapped) = mapped.filter(|mapped| **mapped == *bytes) {
            *self = Self::Mapped(Arc::new(mapped));
        }
        // The file stays open until all have found it.
        node.total(0);
    }
}

impl<T: Pod> Deref for Pooled<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Own(values) => values,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}

impl<T: Pod> DerefMut for Pooled<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.to_mut()
    }
}

impl<T> From<Vec<T>> for Pooled<T> {
    fn from(values: Vec<T>) -> Self {
        Self::Own(values)
    }
}

impl<T> FromIterator<T> for Pooled<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::Own(values.into_iter().collect())
    }
}

impl<T: Pod + PartialEq> PartialEq for Pooled<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Pod + Serialize> Serialize for Pooled<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (**self).serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Pooled<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::Own)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::on_ranks;

    #[test]
    fn ranks_map_one_copy_if_theirs_is_the_same_and_a_change_stays_private() {
        on_ranks(&[1, 2, 3], |world| {
            let values: Vec<u32> = (0..SMALLEST as u32).map(|value| value + u32::from(world.rank() == 2)).collect();
            let mut pooled = Pooled::from(values.clone());
            pooled.pool(world);
            assert_eq!(matches!(pooled, Pooled::Mapped(_)), world.size() > 1 && world.rank() < 2);
            if world.is_root() {
                pooled[0] = 99;
            }
            world.total(0);
            assert!(pooled[1..] == values[1..] && (pooled[0] == 99) == world.is_root());
        });
    }
}
