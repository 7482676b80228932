use parawave_core::Error;
use parawave_core::memory::Memory;
use parawave_core::number::Item;

/// The core's storage on a desktop.
pub struct Heap;

impl Memory for Heap {
    type Buffer<T: Item> = Vec<T>;

    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<Vec<T>, Error> {
        let mut buffer = Vec::new();
        buffer.try_reserve_exact(len).map_err(|_| Error::Memory)?;
        buffer.resize(len, fill);
        Ok(buffer)
    }
}
