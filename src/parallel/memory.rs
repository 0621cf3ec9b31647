//! This rank's use of memory.

/// Free bytes that the heap may hold on to.
#[cfg(target_env = "gnu")]
const KEPT: i32 = 256 << 20;

/// Keeps the work space that each solve frees for the next, which otherwise faults it in again page by page.
///
/// Large arrays still get mappings of their own, which SuperLU_DIST turns off when PETSc loads it. In the heap, one small
/// block can split the gap that a Jacobian leaves, and the next Jacobian then takes as much memory again.
pub(super) fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: these only set the allocator's thresholds, to values that it accepts.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 1 << 16);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT);
    }
}

/// Asks for huge pages in the next part of the heap. A mesh's arrays are read in no order, and with small pages most
/// such reads miss the processor's table of pages.
pub(super) fn ask_for_huge_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the blocks are freed untouched, and the advice changes no memory.
    unsafe {
        const HUGE: usize = 2 << 20;
        // Each is too small for a mapping of its own, and together they are too few to be given back.
        let (start, blocks) = (libc::sbrk(0), [(); 8].map(|()| std::hint::black_box(libc::malloc(28 << 20))));
        let start = start.map_addr(|address| address.next_multiple_of(HUGE));
        libc::madvise(start, libc::sbrk(0).addr().saturating_sub(start.addr()), libc::MADV_HUGEPAGE);
        blocks.into_iter().for_each(|block| libc::free(block));
    }
}

/// Hands back what a phase on a large mesh has freed. The next one's arrays are too large to reuse it.
pub fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    if peak_memory() > f64::from(KEPT) {
        // SAFETY: it touches only memory that is free.
        unsafe { libc::malloc_trim(0) };
        ask_for_huge_pages();
    }
}

/// The most bytes that the process has held at once.
pub fn peak_memory() -> f64 {
    // SAFETY: `rusage` is plain data, for which zero is valid, and the call only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    };
    usage.ru_maxrss as f64 * if cfg!(target_os = "macos") { 1.0 } else { 1024.0 }
}

#[cfg(all(test, target_os = "linux", target_env = "gnu"))]
mod tests {
    use crate::testing::on_ranks;

    #[test]
    fn a_large_array_lies_outside_the_heap() {
        on_ranks(&[1], |_| {
            // SAFETY: it only reads the allocator's counts.
            let mapped = || unsafe { libc::mallinfo() }.hblks;
            let before = mapped();
            let _array = std::hint::black_box(Vec::<u8>::with_capacity(1 << 30));
            assert!(mapped() > before);
        });
    }
}
