//! Items by a small whole key, in one array: a counting sort. It is many times as fast as a list for each key.

pub struct Buckets<T> {
    starts: Vec<usize>,
    /// By their keys, and else in the order given.
    pub items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// Each item comes with its key, which is below `count`.
    pub fn new(count: usize, keyed: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        // A key's start lies one place late, where filling the bucket moves it on to the next key's.
        let mut starts = vec![0; count + 2];
        keyed.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![T::default(); starts[count + 1]];
        keyed.for_each(|(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next] = item;
            *next += 1;
        });
        Self { starts, items }
    }

    #[inline(always)]
    pub fn of(&self, key: usize) -> &[T] {
        &self.items[self.starts[key]..self.starts[key + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_keep_their_order_within_a_key() {
        let buckets = Buckets::new(4, [3, 0, 3, 2, 0].into_iter().zip("abcde".bytes()));
        assert_eq!([0, 1, 2, 3].map(|key| buckets.of(key)), ["be", "", "d", "ac"].map(str::as_bytes));
    }
}
