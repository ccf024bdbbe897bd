//! Fetches what the next front needs while the current one computes.
//!
//! A front's rows are scattered and its factors are read once, so the processor cannot foresee either, and most fronts
//! are too small to hide the wait themselves.

const LINE: usize = 64;
/// More than this would push the current front out of the second-level cache.
const MOST_BYTES: usize = 1 << 18;

/// Memory that will soon be needed. The addresses are only hints, and are never read.
#[derive(Default)]
pub(super) struct Prefetch {
    /// The start of each range that is fetched between tiles, and its length in cache lines.
    ranges: Vec<(*const u8, usize)>,
    lines: usize,
    /// The start and the bytes of the range that is fetched inside them.
    streamed: (*const u8, usize),
}

/// Walks through a range with one request a step. Bursts of requests stall once they fill the processor's queue.
#[derive(Clone, Copy)]
pub(super) struct Stream {
    next: *const u8,
    bytes_per_step: usize,
}

impl Stream {
    #[inline(always)]
    pub fn step(&mut self) {
        hint(self.next);
        self.next = self.next.wrapping_add(self.bytes_per_step);
    }
}

impl Prefetch {
    /// Empties the queue, and names the range for the [`Stream`].
    #[inline(always)]
    pub fn restart<T>(&mut self, streamed: &[T]) {
        self.ranges.clear();
        (self.lines, self.streamed) = (0, (streamed.as_ptr().cast(), size_of_val(streamed).min(MOST_BYTES)));
    }

    #[inline(always)]
    pub fn push<T>(&mut self, start: *const T, count: usize) {
        let lines = (count * size_of::<T>()).div_ceil(LINE).min(MOST_BYTES / LINE - self.lines);
        match self.ranges.last_mut() {
            Some((first, length)) if first.wrapping_add(*length * LINE) == start.cast() => *length += lines,
            _ => self.ranges.push((start.cast(), lines)),
        }
        self.lines += lines;
    }

    /// Spreads the streamed range over this many steps. What they cannot cover joins the queue.
    #[inline(always)]
    pub fn stream(&mut self, steps: usize) -> Stream {
        let (next, bytes) = self.streamed;
        let bytes_per_step = (bytes / steps.max(1)).min(LINE);
        self.push(next.wrapping_add(steps * bytes_per_step), bytes - steps * bytes_per_step);
        Stream { next, bytes_per_step }
    }

    /// The lines in the queue when it was full.
    #[inline(always)]
    pub fn lines(&self) -> usize {
        self.lines
    }

    /// Requests up to `count` lines of the queue.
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
