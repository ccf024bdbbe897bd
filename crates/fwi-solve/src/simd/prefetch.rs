//! Fetches what the next front needs while the current one computes.
//!
//! A front's rows are scattered and its factors are read once, so the processor cannot foresee either, and most fronts
//! are too small to hide the wait themselves.

const LINE: usize = 64;
/// More than this would push the current front out of the second-level cache.
const MOST_BYTES: usize = 1 << 18;

/// A queue of memory ranges. The addresses are only hints, and are never read.
#[derive(Default)]
pub(super) struct Prefetch {
    /// The start of each range, and its length in cache lines.
    ranges: Vec<(*const u8, usize)>,
    lines: usize,
}

impl Prefetch {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.ranges.clear();
        self.lines = 0;
    }

    #[inline(always)]
    pub fn push<T>(&mut self, start: *const T, count: usize) {
        let lines = (count * size_of::<T>()).div_ceil(LINE).min(MOST_BYTES / LINE - self.lines);
        self.ranges.push((start.cast(), lines));
        self.lines += lines;
    }

    /// The lines in the queue when it was full.
    #[inline(always)]
    pub fn lines(&self) -> usize {
        self.lines
    }

    /// Requests up to `count` lines.
    #[inline(always)]
    pub fn issue(&mut self, mut count: usize) {
        while count > 0
            && let Some((start, lines)) = self.ranges.last_mut()
        {
            let now = count.min(*lines);
            (0..now).for_each(|line| hint(start.wrapping_add(line * LINE)));
            (*start, *lines, count) = (start.wrapping_add(now * LINE), *lines - now, count - now);
            if *lines == 0 {
                self.ranges.pop();
            }
        }
    }
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn hint(address: *const u8) {
    // SAFETY: every x86-64 processor has this instruction, and it never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
}
