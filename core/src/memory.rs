//! Caller-owned storage. This is the crate's only module with `unsafe` code.
#![allow(unsafe_code)]

use core::mem::{self, MaybeUninit};
use core::ops::DerefMut;
use core::slice;

use crate::error::Error;
use crate::number::Item;

/// A source of buffers. The core asks for all of its own when it is set up, and never afterwards.
pub trait Memory {
    /// A buffer from this source.
    type Buffer<T: Item>: DerefMut<Target = [T]> + Send + Sync;

    /// A buffer of `len` copies of `fill`.
    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<Self::Buffer<T>, Error>;

    /// Lends `work` this source, and `bytes` of scratch space that are free again when it returns.
    fn with_scratch<R>(
        &mut self,
        bytes: usize,
        work: impl FnOnce(&mut Self, &mut Arena<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let mut scratch = self.take(bytes, MaybeUninit::uninit())?;
        work(self, &mut Arena(&mut scratch))
    }
}

/// `BYTES` of room for an [`Arena`], which can be a `static`.
///
/// ```
/// use parawave_core::memory::{Memory, Storage};
///
/// let mut storage = Storage::<64>::new();
/// let mut arena = storage.arena();
/// assert_eq!(arena.take(4, 0.5f32)?, [0.5; 4]);
/// assert!(arena.take(64, 0u8).is_err());
/// # Ok::<(), parawave_core::Error>(())
/// ```
#[repr(align(8))]
pub struct Storage<const BYTES: usize>([MaybeUninit<u8>; BYTES]);

impl<const BYTES: usize> Storage<BYTES> {
    /// Storage that needs no initial image in flash.
    pub const fn new() -> Self {
        Self([MaybeUninit::uninit(); BYTES])
    }

    /// Lends out the whole of the storage.
    pub fn arena(&mut self) -> Arena<'_> {
        Arena(&mut self.0)
    }
}

impl<const BYTES: usize> Default for Storage<BYTES> {
    fn default() -> Self {
        Self::new()
    }
}

/// Cuts buffers off the front of borrowed bytes.
pub struct Arena<'a>(&'a mut [MaybeUninit<u8>]);

impl<'a> Arena<'a> {
    /// An arena over any bytes.
    pub const fn new(bytes: &'a mut [MaybeUninit<u8>]) -> Self {
        Self(bytes)
    }

    /// The bytes that are left, for buffers that are done with before this arena is used again.
    pub fn lend(&mut self) -> Arena<'_> {
        Arena(self.0)
    }

    /// An arena over the room for any value.
    pub(crate) fn over<T>(room: &'a mut MaybeUninit<T>) -> Self {
        // SAFETY: these are the room's own bytes, and it may hold any.
        Self(unsafe { slice::from_raw_parts_mut(room.as_mut_ptr().cast(), size_of::<T>()) })
    }

    /// Room for one value, which is never dropped. A value that is built where it is written never lies on the stack.
    pub(crate) fn room<T>(&mut self) -> Result<&'a mut MaybeUninit<T>, Error> {
        let start = self.cut::<T>(1)?;
        // SAFETY: `start` is aligned for `T` and has room for one, in bytes that were borrowed for `'a` and have left the arena.
        Ok(unsafe { &mut *start.cast() })
    }

    /// Takes aligned room for `len` values off the front.
    fn cut<T>(&mut self, len: usize) -> Result<*mut T, Error> {
        let bytes = len.checked_mul(size_of::<T>()).ok_or(Error::Memory)?;
        Ok(self.cut_bytes(bytes, align_of::<T>())?.cast())
    }

    #[inline(never)]
    fn cut_bytes(&mut self, bytes: usize, alignment: usize) -> Result<*mut MaybeUninit<u8>, Error> {
        let padding = self.0.as_ptr().align_offset(alignment);
        let bytes = bytes.checked_add(padding).filter(|&bytes| bytes <= self.0.len()).ok_or(Error::Memory)?;
        let (front, rest) = mem::take(&mut self.0).split_at_mut(bytes);
        self.0 = rest;
        Ok(front[padding..].as_mut_ptr())
    }

    /// Bytes not yet handed out.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }
}

impl<'a> Memory for Arena<'a> {
    type Buffer<T: Item> = &'a mut [T];

    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<&'a mut [T], Error> {
        let start = self.cut::<T>(len)?;
        // SAFETY: `start` is aligned for `T` and has room for `len` of them, in bytes that were borrowed
        // for `'a` and have left the arena. Each is written before the slice exists, and `T` has no `Drop`.
        unsafe {
            (0..len).for_each(|index| start.add(index).write(fill));
            Ok(slice::from_raw_parts_mut(start, len))
        }
    }

    /// The scratch space is cut from the end, and then joined to what is left of the front.
    fn with_scratch<R>(
        &mut self,
        bytes: usize,
        work: impl FnOnce(&mut Self, &mut Arena<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let front = self.0.len().checked_sub(bytes).ok_or(Error::Memory)?;
        let start = mem::take(&mut self.0).as_mut_ptr();
        // SAFETY: the two parts are disjoint, and together they are the bytes that have just left the arena.
        let (rest, scratch) =
            unsafe { (slice::from_raw_parts_mut(start, front), slice::from_raw_parts_mut(start.add(front), bytes)) };
        self.0 = rest;
        let cut = self.0.as_ptr_range().end;
        let result = work(self, &mut Arena(scratch));
        // `work` may have put another arena in this one's place.
        let left = self.0.len();
        if self.0.as_ptr_range().end == cut && left <= front {
            // SAFETY: this arena alone holds the `left` bytes before the cut. No buffer of the scratch space outlives `work`.
            self.0 = unsafe { slice::from_raw_parts_mut(start.add(front - left), left + bytes) };
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buffers_are_aligned_disjoint_and_bounded() {
        let mut storage = Storage::<32>::new();
        let mut arena = storage.arena();
        let (bytes, words) = (arena.take(3, 7u8).unwrap(), arena.take(2, 9u64).unwrap());
        assert!(words.as_ptr().is_aligned());
        assert_eq!((&*bytes, &*words, arena.remaining()), (&[7; 3][..], &[9; 2][..], 8));
        assert_eq!(arena.take(2, 0u64), Err(Error::Memory));
        assert_eq!(arena.take(usize::MAX, 0u64), Err(Error::Memory));
        assert!(arena.take(1, 0u64).is_ok());
    }

    #[test]
    fn scratch_space_is_given_back() {
        let mut storage = Storage::<32>::new();
        let mut arena = storage.arena();
        let kept = arena.with_scratch(16, |arena, scratch| {
            let (kept, passing) = (arena.take(8, 1u8)?, scratch.take(16, 2u8)?);
            assert_eq!(arena.take(9, 0u8), Err(Error::Memory));
            kept[0] = passing[15];
            Ok(kept)
        });
        assert_eq!(arena.take(24, 3u8).unwrap(), [3; 24]);
        assert_eq!(kept.unwrap(), [2, 1, 1, 1, 1, 1, 1, 1]);
        assert_eq!(arena.with_scratch(1, |_, _| Ok(())), Err(Error::Memory));
    }
}
