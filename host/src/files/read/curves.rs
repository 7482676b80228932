//! A run's tracked formulas, as far as a picture needs them.

use super::arrays::tracked_names;
use super::spread;
use super::variable::Source;
use crate::equation::typed::{Extent, Tracked, Tracks};
use crate::error::{Result, ensure, input};

/// A tracked name, and what it has at some times.
type Timed<T> = (String, Vec<(f64, T)>);

#[derive(Default)]
pub struct Curves {
    pub numbers: Vec<Timed<f64>>,
    pub spectra: Vec<Timed<Vec<f64>>>,
    pub wavenumbers: Vec<f64>,
    /// The names of the tracked fields, which are read as any others are.
    pub fields: Vec<String>,
}

impl Curves {
    /// The times at which a spectrum is drawn.
    pub const SPECTRA: usize = 5;
    const MOST_VALUES: usize = 1 << 27;

    /// Those of a run that has not begun.
    pub fn of_tracks(tracks: &Tracks) -> Self {
        let mut curves = Self { wavenumbers: tracks.wavenumbers().into(), ..Self::default() };
        for Tracked { name, extent, .. } in tracks.variables() {
            match extent {
                Extent::Number => curves.numbers.push((name, Vec::new())),
                Extent::Spectrum => curves.spectra.push((name, Vec::new())),
                Extent::Field => curves.fields.push(name),
            }
        }
        curves
    }

    pub(super) fn read(source: &mut dyn Source) -> Result<Option<Self>> {
        let (names, variables) = (tracked_names(source), source.variables());
        let place = |name: &str| variables.iter().position(|variable| variable.name == name);
        let (Some(time), false) = (place("time"), names.is_empty()) else { return Ok(None) };
        let whole = |source: &mut dyn Source, index: usize| {
            let variable = &variables[index];
            ensure!(
                matches!(variable.shape[..], [len] if len <= Self::MOST_VALUES),
                "{} is not a line of numbers",
                variable.name
            );
            source.read(index, None, &[0])?.pop().ok_or(input!("{} is empty", variable.name))
        };
        let (times, mut curves) = (whole(source, time)?, Self::default());
        for (index, variable) in variables.iter().enumerate().filter(|(_, own)| names.contains(&own.name)) {
            let (name, dimensions) = (variable.name.clone(), variable.dimensions.join(","));
            match (&*dimensions, place("k")) {
                ("time", _) => curves.numbers.push((name, times.iter().copied().zip(whole(source, index)?).collect())),
                ("time,k", Some(k)) => {
                    let records: Vec<_> = spread(times.len(), Self::SPECTRA).collect();
                    curves.wavenumbers = whole(source, k)?;
                    let shells = source.read(index, Some(0), &records)?;
                    curves.spectra.push((name, records.iter().map(|&record| times[record]).zip(shells).collect()));
                }
                _ => curves.fields.push(name),
            }
        }
        Ok(Some(curves))
    }

    pub fn clear(&mut self) {
        self.numbers.iter_mut().for_each(|number| number.1.clear());
        self.spectra.iter_mut().for_each(|spectrum| spectrum.1.clear());
    }
}
