use super::equation::Engines;
use super::samples::Sampler;
use super::{Cores, Equation, Plan};
use crate::coarse::{Coarse, Propagator};
use crate::digest::digest;
use crate::error::{Error, require};
use crate::grid::Physics;
use crate::memory::{Arena, Memory};
use crate::number::Real;
use crate::parareal::{Block, Goal, Parareal, Verdict};

/// A run in progress. The [module](super) has an example.
pub struct Run<'a, M: Equation, S: Real, const CORES: usize> {
    plan: Plan<'a>,
    memory: Arena<'a>,
    sampler: Sampler<'a>,
    cores: Cores,
    engines: M::Engines<'a, S, CORES>,
    propagator: Propagator<S, Arena<'a>>,
    machine: Option<Parareal<S, Arena<'a>>>,
    /// What is left of the block in hand.
    block: Option<Block>,
    /// The end of the last block, and room for a job.
    state: &'a mut [S],
    buffer: &'a mut [S],
    slices: u64,
    digest: u64,
}

fn check<M: Equation, S: Real>(plan: &Plan) -> Result<(), Error> {
    require(
        plan.made_for.is_none_or(|made_for| made_for == (M::NAME, S::PRECISION)),
        Error::Setting("plan's model or precision"),
    )?;

    let is_reachable = |block: Block| match block.goal {
        Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. } => {
            tolerance >= S::PRECISION.least_tolerance()
        }
        Goal::Iterations(_) => true,
    };
    require(plan.blocks().all(is_reachable), Error::Tolerance)
}

impl<'a, M: Equation, S: Real, const CORES: usize> Run<'a, M, S, CORES> {
    /// What [`Solver::start`](super::Solver::start) does, in memory of any size.
    pub fn new<T: Real>(mut plan: Plan<'a>, samples: &[T], cores: Cores, mut memory: Arena<'a>) -> Result<Self, Error> {
        check::<M, S>(&plan)?;
        let (grid, fields, [parareal, serial]) = (plan.physics.grid, M::fields(&plan)?, plan.longest());
        let (cells, len) = (grid.points() * grid.rows(), grid.state_len(fields));
        require(samples.len() == cells * fields, Error::Length)?;
        require(samples.iter().all(|sample| sample.to_f64().abs() < 1e100), Error::Setting("size of a sample"))?;
        let largest = samples.iter().enumerate().fold(0.0, |largest: f64, (index, sample)| {
            largest.max((sample.to_f64() * M::unit(&plan, index / cells)).abs())
        });
        let is_scaled = largest > 1e-100 && M::has_gain(&plan);
        plan.physics = Physics {
            amplitude: if is_scaled { libm::exp2(libm::round(libm::log2(largest))) } else { 1.0 },
            ..plan.physics
        };

        let (mut sampler, state) = (Sampler::new(grid, &mut memory)?, memory.take(len, S::ZERO)?);
        for (field, (samples, spectrum)) in samples.chunks(cells).zip(state.chunks_mut(grid.state_len(1))).enumerate() {
            sampler.analyse(
                |cell| samples[cell].to_f64() * M::unit(&plan, field) * plan.physics.amplitude.recip(),
                spectrum,
            );
        }
        let cores = Cores { count: cores.count.clamp(1, CORES), ..cores };
        let mut engines = M::engines(&plan, cores, &mut memory)?;
        let longest = plan.blocks().find(|block| block.coarse.is_some() && block.slices as usize == parareal);
        let (machine, width) = (
            longest.map(|block| Parareal::new(&block, grid, state, 0..block.slices, &mut memory)).transpose()?,
            engines.kernels().width(),
        );
        let (propagator, buffer) =
            (Propagator::new(len, width, plan.nodes(), &mut memory)?, memory.take(len * serial.max(width), S::ZERO)?);
        Ok(Self {
            plan,
            memory,
            sampler,
            cores,
            engines,
            propagator,
            machine,
            block: None,
            state,
            buffer,
            slices: 0,
            digest: 0,
        })
    }

    /// Does one piece of the work, and returns whether the run is finished.
    ///
    /// A piece is a table, a coarse slice, a fine slice on each core, or a serial block of `adams`.
    pub fn advance(&mut self) -> Result<bool, Error> {
        match self.block {
            Some(block) if block.coarse.is_some() => self.iterate(&block)?,
            Some(block) => self.step(block)?,
            None => {
                let Some(block) = self.plan.pop() else { return Ok(true) };
                self.block = Some(block);
                if let Some(Coarse::Triads(triads)) = &block.coarse {
                    let (system, memory) = (self.engines.system(), &mut self.memory);
                    let form = match self.plan.triads(triads) {
                        Some(bytes) => self.propagator.load(system, triads, bytes, memory)?,
                        None => self.propagator.prepare(system, triads, memory)?,
                    };
                    form.share(self.cores.fork, self.cores.count);
                }
                self.machine
                    .as_mut()
                    .filter(|_| block.coarse.is_some())
                    .map_or(Ok(()), |machine| machine.reuse(&block, self.state))?;
            }
        }
        Ok(false)
    }

    fn step(&mut self, block: Block) -> Result<(), Error> {
        let (len, slices) = (self.state.len(), if block.stepper.is_adams() { block.slices } else { 1 });
        require(block.slices > 0, Error::Setting("number of slices"))?;
        let ends = &mut self.buffer[..len * slices as usize];
        ends[..len].copy_from_slice(self.state);
        require(Block { slices, ..block }.chain(self.engines.kernels(), ends)?.converged(), Error::Diverged)?;
        self.state.copy_from_slice(&ends[ends.len() - len..]);
        if self.plan.ends_slice() {
            self.digest = digest(self.digest, ends.iter().map(|value| value.to_word()));
            self.slices += u64::from(slices);
        }
        self.block = Some(Block { slices: block.slices - slices, ..block }).filter(|rest| rest.slices > 0);
        Ok(())
    }

    fn iterate(&mut self, block: &Block) -> Result<(), Error> {
        let (machine, kernels) = (self.machine.as_mut().ok_or(Error::Order)?, self.engines.kernels());
        if let Some(outcome) = machine.outcome() {
            require(matches!(outcome.verdict, Verdict::Converged | Verdict::Stopped), Error::Diverged)?;
            for end in (0..block.slices).filter_map(|slice| machine.end(slice)) {
                self.state.copy_from_slice(end);
                (self.digest, self.slices) =
                    (digest(self.digest, end.iter().map(|value| value.to_word())), self.slices + 1);
            }
            self.block = None;
            Ok(())
        } else if let Some(job) = machine.coarse_job().or_else(|| machine.fine_job(kernels.width() as u32)) {
            let states = machine.load(&job, self.buffer)?;
            job.solve(block, kernels, &mut self.propagator, states)?;
            machine.finish(job, states)
        } else {
            machine.judge(machine.measures().ok_or(Error::Order)?)
        }
    }

    /// The slices that are finished.
    pub fn slices(&self) -> u64 {
        self.slices
    }

    /// Their digest, which is the one that the desktop prints for the same case.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// Writes the fields after those slices, laid out as the run's first samples were.
    pub fn samples<T: Real>(&mut self, samples: &mut [T]) -> Result<(), Error> {
        let (grid, plan) = (self.plan.physics.grid, &self.plan);
        let cells = grid.points() * grid.rows();
        require(samples.len() == cells * (self.state.len() / grid.state_len(1)), Error::Length)?;
        for (field, (samples, spectrum)) in
            samples.chunks_mut(cells).zip(self.state.chunks(grid.state_len(1))).enumerate()
        {
            self.sampler.synthesise(spectrum, |cell, value| {
                samples[cell] = T::from_f64(value / (M::unit(plan, field) / plan.physics.amplitude))
            });
        }
        Ok(())
    }
}
