//! Caller-owned storage. This is the crate's only module with `unsafe` code.
#![allow(unsafe_code)]

use core::mem::{self, MaybeUninit};
use core::ops::DerefMut;

use crate::error::Error;
use crate::number::Item;

/// A source of buffers. The core asks for all of its own when it is set up, and never afterwards.
pub trait Memory {
    /// A buffer from this source.
    type Buffer<T: Item>: DerefMut<Target = [T]> + Send + Sync;

    /// A buffer of `len` copies of `fill`.
    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<Self::Buffer<T>, Error>;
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

    /// Bytes not yet handed out.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }
}

impl<'a> Memory for Arena<'a> {
    type Buffer<T: Item> = &'a mut [T];

    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<&'a mut [T], Error> {
        let padding = self.0.as_ptr().align_offset(align_of::<T>());
        let bytes = len.checked_mul(size_of::<T>()).and_then(|bytes| bytes.checked_add(padding));
        let bytes = bytes.filter(|&bytes| bytes <= self.0.len()).ok_or(Error::Memory)?;
        let (front, rest) = mem::take(&mut self.0).split_at_mut(bytes);
        self.0 = rest;
        let start = front[padding..].as_mut_ptr().cast::<T>();
        // SAFETY: `start` is aligned for `T` and has room for `len` of them, in bytes that were borrowed
        // for `'a` and have left the arena. Each is written before the slice exists, and `T` has no `Drop`.
        unsafe {
            (0..len).for_each(|index| start.add(index).write(fill));
            Ok(core::slice::from_raw_parts_mut(start, len))
        }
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
}
