//! The coarse solution as the answer, with no fine step.

use parawave_core::coarse::Coarse;

use super::choose::Plan;
use super::constants::{FOR_STEPS, FOR_TOLERANCE};
use super::cost::Machine;
use super::triads::{self, Table};
use super::{Planner, Scales, Situation, Stepping, amplification};
use crate::case::{CoarseName, Methods};
use crate::error::Result;

impl Planner<'_> {
    /// Its plan, if its own error is small enough and it is the cheaper.
    pub(super) fn coarse_alone(&mut self, at: Situation, first: u64, scales: &Scales) -> Result<Option<Plan>> {
        let (case, method, slices) = (self.case, &self.case.method, self.case.timeline.left(first));
        let is_allowed = matches!(method.coarse, Some(CoarseName::Auto | CoarseName::Triads))
            && method.is_open_ended()
            && method.tolerance.given().is_none()
            && method.methods == Methods::All;
        let (time, spent) = (slices as f64 * case.timeline.slice, self.choices.ledger.latest);
        let stepper = self.plainest_stepper();
        let Some(allowed) = self
            .allowance(first, slices, FOR_STEPS + FOR_TOLERANCE, spent)
            .filter(|_| is_allowed && self.choices.setbacks == 0)
        else {
            return Ok(None);
        };
        let (machine, least_fine) = (Machine::new(case), 2.0 * scales.typical * case.timeline.slice);
        let mut thetas = triads::thetas_alone(at, scales);
        thetas.retain(|&theta| triads::drift(at, scales, theta) * time <= 0.6 * allowed);
        if least_fine < 8.0 || thetas.is_empty() || !triads::is_possible(at)? {
            return Ok(None);
        }
        let (wavenumbers, mut known) = (triads::wavenumbers(at, &mut self.trials, scales, stepper)?, None);
        // A board pays dearly for each mode, and a desktop more for a trial that fails.
        let left_out = if machine.is_desktop { (1e-3 * allowed).min(1e-7) } else { 0.05 * allowed };
        for theta in thetas {
            let table = Table::new(machine, at, scales, &wavenumbers, theta, left_out);
            if !table.fits() || table.slice + 2.0 * table.building / slices as f64 > machine.serial(least_fine, true) {
                break;
            }
            let factor = match known {
                Some(factor) => factor,
                None => *known.insert(amplification::ahead(
                    at,
                    &mut self.trials,
                    scales,
                    Coarse::Triads(table.triads),
                    slices,
                )?),
            };
            let halves: &[u32] = if machine.is_desktop { &[2, 4, 8] } else { &[2, 3, 4, 8] };
            for steps in halves.iter().map(|halves| method.substeps.or((halves * table.triads.steps).div_ceil(2))) {
                let triads = triads::with_steps(table.triads, steps);
                let growth = triads::residual(at, &mut self.trials, scales, triads)?;
                if factor * growth.after(time) <= 0.8 * allowed {
                    self.choices.amplification = Some(factor);
                    self.choices.ledger.sums.growth = Some(growth);
                    self.choices.stepping = Some(Stepping { stepper, step: 0.25 / scales.fastest });
                    let block = method.block.or(machine.block_alone(case.state_len()));
                    return Ok(Some(Plan { left_out: table.left_out, ..Plan::new(Coarse::Triads(triads), block) }));
                }
            }
        }
        Ok(None)
    }
}
