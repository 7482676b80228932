//! The summary as text.

use std::fmt;

use super::Summary;
use super::application::Application;
use crate::fields::spelt;

fn count(number: impl Into<u64>, noun: &str) -> String {
    let number = number.into();
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Summary {
    /// The lines after the first, for an application's run.
    fn of_a_plan(&self, run: &Application, f: &mut fmt::Formatter) -> fmt::Result {
        let blocks = self.coarse.map(|coarse| format!(", by Parareal with {coarse} in blocks of {}", self.block));
        let steps = match (run.accuracy, run.budget) {
            (Some(accuracy), _) => format!("steps for an accuracy of {accuracy:e}"),
            (None, Some(_)) => "steps for a step tolerance".into(),
            (None, None) => "fixed steps".into(),
        };
        writeln!(f, "plan        {}{}, with {steps}", self.fine, blocks.unwrap_or_default())?;
        let found = run.true_error.map_or("unknown".into(), |error| format!("{error:.1e} against a finer run"));
        let own = run.estimate.map(|estimate| format!("; the application's own estimate at the end is {estimate:.1e}"));
        writeln!(f, "true error  {found}{}", own.unwrap_or_default())?;
        let work = run.budget.map(|budget| format!("{} evaluations of a budget of {budget}, and ", self.evaluations));
        writeln!(
            f,
            "work        {}at most {} on a core in the least piece",
            work.unwrap_or_default(),
            run.piece_evaluations
        )?;
        let (storage, cores) = (run.storage_bytes, count(self.plan_for, "core"));
        writeln!(f, "memory      {storage} bytes of storage on {cores}, and {} of each stack", run.stack_bytes)?;
        write!(f, "digest      {}", self.digest)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let grid = format!(" on {} points", spelt([self.grid, self.grid_y, self.grid_z]));
        let grid = if self.dims > 0 { &grid } else { "" };
        let (slices, blocks) = (count(self.slices, "slice"), count(self.blocks, "block"));
        writeln!(f, "case        {}{} in {}, to t = {}", self.model, grid, self.precision, self.time)?;
        if let Some(application) = &self.application {
            return self.of_a_plan(application, f);
        }
        let members = self.roll.as_ref().map_or(self.members.len(), |roll| roll.count);
        if members > 0 {
            writeln!(f, "members     {members}; the method is the first's, and each error the worst")?;
        }
        let sides = &[self.length_y, self.length_z][..self.dims.saturating_sub(1)];
        let is_even = sides.iter().all(|&side| side == self.length);
        let side: String = sides.iter().filter(|_| !is_even).map(|side| format!(" by {side}")).collect();
        let length = format!("length {}{side}{}, ", self.length, if self.has_length { "" } else { " (the default)" });
        let epsilon = self.epsilon.map(|epsilon| format!("epsilon {epsilon:?}, ")).unwrap_or_default();
        writeln!(f, "constants   {}{epsilon}viscosity {:?}", if self.dims > 0 { &length } else { "" }, self.viscosity)?;
        writeln!(f, "fine        {} of order {}, steps of at most {:.3e}", self.fine, self.fine_order, self.fine_step)?;
        if let Some(coarse) = self.coarse {
            let window = self
                .window
                .map(|window| format!(", window {window:.3e}"))
                .or(self.cutoff.map(|cutoff| format!(", cut-off {cutoff}")));
            let size = self
                .nodes
                .map(|nodes| count(nodes, "node"))
                .or(self.coarse_substeps.map(|steps| count(steps, "substep")));
            writeln!(
                f,
                "coarse      {coarse}{}, {}; {slices} in {blocks}",
                window.unwrap_or_default(),
                size.unwrap_or_default()
            )?;
            let verdict = if self.converged { "converged" } else { "not converged" };
            match self.converged && self.iterations == 0 {
                true => write!(f, "result      the coarse solution, which meets the accuracy alone")?,
                false => write!(f, "result      {verdict} after {}", count(self.iterations, "iteration"))?,
            }
            self.increments.last().map_or(Ok(()), |increment| write!(f, ", last increment {increment:.1e}"))?;
            self.estimate.map_or(Ok(()), |estimate| write!(f, ", distance from serial {estimate:.1e}"))?;
            writeln!(f, " (tolerance {:.1e})", self.tolerance)?;
        } else {
            writeln!(f, "result      the serial fine solution, in {slices}")?;
        }
        let own = self.step_error.map(|error| format!(" (the steps' own sum to {error:.1e})")).unwrap_or_default();
        let in_time =
            self.time_error.map_or(format!("unknown in time{own}"), |error| format!("about {error:.1e} in time"));
        writeln!(f, "error       {in_time}; {:.1e} of a field is in the grid's top third", self.grid_error)?;
        if let Some(time) = self.trusted_until.filter(|&time| time < self.time) {
            writeln!(f, "trusted     until t = {time}")?;
        }
        let mass = self.mass_drift.map(|drift| format!("mass {drift:.1e}"));
        let energy = (!self.energy_drift.is_nan()).then(|| format!("energy {:.1e}", self.energy_drift));
        let drifts: Vec<_> = mass.into_iter().chain(energy).collect();
        if !drifts.is_empty() {
            writeln!(f, "drift       {}", drifts.join(", "))?;
        }
        if !self.tracked.is_empty() {
            let numbers: Vec<_> = self.tracked.iter().map(|(name, value)| format!("{name} = {value:.6e}")).collect();
            writeln!(f, "tracked     {}", numbers.join(", "))?;
        }
        let machine = match (&self.board, &self.slices_by_core) {
            (Some(board), Some(slices)) => format!("{board}, whose cores solved {slices:?} fine slices"),
            _ if self.ranks > 1 => format!("{} ranks of {}", self.ranks, count(self.threads as u64, "thread")),
            _ => {
                let lanes = count(self.lanes as u64, if members == 0 { "slice" } else { "member" });
                format!("{}, with {lanes} a vector", count(self.threads as u64, "thread"))
            }
        };
        writeln!(f, "time        {:.4} s on {machine}", self.seconds)?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note        {note}"))?;
        write!(f, "digest      {}", self.digest)
    }
}
