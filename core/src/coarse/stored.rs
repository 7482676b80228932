//! A table of triads as little-endian bytes.
//!
//! Three counts come first: the modes, the quads in a branch, and the terms. Then the modes' places, rates and matrices,
//! and for each quad of each sum a count and its terms.

use super::sums;
use super::table::{Modes, Table};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::modal::System;
use crate::number::{Complex, Real};

const DAMAGED: Error = Error::Setting("stored table of triads");

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn word(&mut self, len: usize) -> Result<u64, Error> {
        let mut word = [0; 8];
        word[..len].copy_from_slice(self.0.split_off(..len).ok_or(DAMAGED)?);
        Ok(u64::from_le_bytes(word))
    }

    fn below(&mut self, bound: usize) -> Result<usize, Error> {
        Some(self.word(4)? as usize).filter(|&value| value < bound).ok_or(DAMAGED)
    }

    fn number<S: Real>(&mut self) -> Result<S, Error> {
        self.word(size_of::<S>()).map(S::from_word)
    }

    fn fill<S: Real>(&mut self, values: &mut [Complex<S>]) -> Result<(), Error> {
        for value in values {
            *value = Complex::new(self.number()?, self.number()?);
        }
        Ok(())
    }
}

struct Writer<'a>(&'a mut dyn FnMut(&[u8]));

impl Writer<'_> {
    fn counts(&mut self, counts: &[u32]) {
        counts.iter().for_each(|count| (self.0)(&count.to_le_bytes()));
    }

    fn numbers<S: Real>(&mut self, numbers: &[S]) {
        numbers.iter().for_each(|number| (self.0)(&number.to_word().to_le_bytes()[..size_of::<S>()]));
    }
}

impl<S: Real, A: Memory> Table<S, A> {
    pub fn write(&self, put: &mut dyn FnMut(&[u8])) {
        let (mut writer, modes) = (Writer(put), &self.modes);
        let terms = self.spans.iter().map(|span| span[1] - span[0]).sum();
        writer.counts(&[modes.places.len() as u32, modes.quads as u32, terms]);
        writer.counts(modes.places.as_flattened());
        modes.rates.iter().for_each(|rate| writer.numbers(&[rate.re, rate.im]));
        modes.matrices.iter().for_each(|entry| writer.numbers(&[entry.re, entry.im]));
        for &[first, end] in self.spans.iter() {
            writer.counts(&[end - first]);
            for term in first as usize..end as usize {
                writer.counts(&self.waves[term].map(u32::from));
                writer.numbers([self.coefficients[term].re.0, self.coefficients[term].im.0].as_flattened());
            }
        }
    }

    /// Every index is checked, so that damaged bytes cannot cause a panic.
    pub fn read(system: &dyn System, bytes: &[u8], memory: &mut A) -> Result<Self, Error> {
        let (mut reader, stored) = (Reader(bytes), system.physics().grid.modes());
        let mut modes = Modes::empty(reader.below(bytes.len() / 8)?, system.shape().fields, memory)?;
        modes.quads = reader.below(modes.places.len() + 1)?;
        let (terms, waves, mut next) = (reader.below(bytes.len() / 8)?, sums::waves(modes.len()), 0);
        for place in modes.places.iter_mut() {
            *place = [reader.below(stored)? as u32, reader.below(4 * modes.quads)? as u32];
        }
        reader.fill(&mut modes.rates)?;
        reader.fill(&mut modes.matrices)?;
        let spans = memory.take(2 * modes.len(), [0; 2])?;
        let mut table = Self::empty(modes, spans, terms, memory)?;
        for span in table.spans.iter_mut() {
            let end = next + reader.below(terms - next + 1)?;
            for (pair, coefficient) in table.waves[next..end].iter_mut().zip(&mut table.coefficients[next..end]) {
                *pair = [reader.below(waves)? as u16, reader.below(waves - 3)? as u16];
                for lane in coefficient.re.0.iter_mut().chain(&mut coefficient.im.0) {
                    *lane = reader.number()?;
                }
            }
            (*span, next) = ([next as u32, end as u32], end);
        }
        require(reader.0.is_empty(), DAMAGED).map(|()| table)
    }
}
