//! Every number that the planner's choices rest on, each with where it comes from.
//!
//! "Measured" means by `benches/constants.py`. "Set" means by `benches/accuracy.py` and `benches/problems.py`, which show
//! what another value does. "Counted once" means that no script repeats it. docs/control.md explains how they work together.

use std::ops::RangeInclusive;

// Measuring an error

/// A field's error over its own size may be this many times the accuracy. It is part of the promise.
pub const FIELD_SLACK: f64 = 10.0;
/// An error this large stands for one that is not finite, which a checkpoint could not hold.
pub const LOST: f64 = 1e30;
/// Beyond this relative distance two solutions no longer part in proportion to it, so it measures nothing.
pub const SATURATED: f64 = 0.1;
/// The rounding of a step and of a run, in last digits. A transform and its inverse lose a few, and a field that is only noise
/// walks at random by some more in each step.
pub const STEP_NOISE: f64 = 4.0;
pub const RUN_NOISE: f64 = 64.0;
pub const WALK_NOISE: f64 = 16.0;
/// With a given step, a run is quiet up to this error in time.
pub const DOUBTFUL_TIME: f64 = 1e-3;
/// A top third of this size means that the modes beyond the grid would change the picture.
pub const DOUBTFUL_GRID: f64 = 1e-2;

// Marching

/// The gap between the pilot and the run is taken as this many times the run's error. It would be 7 to 15 if the steppers kept
/// their order. Where waves dominate, and in a gentle flow, the error lies in many modes, and the margin covers only a loss
/// of order. Elsewhere one direction can carry it all, and there errors of opposite signs can cancel in the gap. Those of Adams
/// and of its start-ups do that most often. Set.
pub const GAP_IN_MANY_MODES: f64 = 5.0;
pub const GAP_RATIO: f64 = 3.0;
pub const GAP_WITH_ADAMS: f64 = 2.0;
/// The tolerance of a Runge-Kutta pilot in a gentle flow, over that in any other. Set.
pub const FLOW_ALLOWANCE: f64 = 4.0;
/// A mode of the run that is this many times as large as the pilot's owes most of its size to the run's own steps.
pub const UPSET: f64 = 2.0;
/// Waves dominate if they are this many times as fast as `N`.
pub const AMONG_WAVES: f64 = 1.5;
/// The error of the pilot over that of the run, if Adams loses one order.
pub const ADAMS_REFINEMENT: f64 = 6.0;
/// The tolerance of Adams of order 6 over that of `etdrk4`, whose estimate overstates its error less. It doubles with each order. Set.
pub const ADAMS_ALLOWANCE: f64 = 5.0;
/// The largest `h |λ|` at which Adams of order 4 to 8 is stable on `u' = λ u`, for a negative λ. Measured.
pub const ADAMS_STABILITY: [f64; 5] = [0.306, 0.168, 0.09, 0.048, 0.026];
/// Iterations for the spectral radius. The first two mostly clear the random start of its slow modes.
pub const POWER_ITERATIONS: u32 = 4;
/// Another stepper's cost counts this many times, since it is only predicted.
pub const SWITCHING: f64 = 1.15;
/// The radius counts this many times against a higher order of Adams. Set.
pub const HEADROOM: f64 = 1.5;
/// The evaluations between two choices of a stepper: from three steps, to so many that a choice costs under 1%.
pub const SELECTING: RangeInclusive<u64> = 12..=800;
/// The share of an aliased mode's error that resonates, and so adds up. Set.
pub const RESONANT_SHARE: f64 = 0.3;
/// The same for Adams, and the radians in a step beyond which it aliases. Set.
pub const ADAMS_RESONANT_SHARE: f64 = 0.03;
pub const ADAMS_TURN: f64 = 2.0;
/// The start-up of Adams may show this many times a step's error, and shows it for this many estimates. Set.
pub const START_UP: f64 = 4.0;
pub const RINGING: u64 = 3;
/// The steps that Adams takes before it may lengthen them: from the end of that ringing, to twenty start-ups.
pub const PATIENCE: RangeInclusive<u64> = 32..=512;
/// The most steps of Adams between two readings of its error. A reading costs about as much as one of them.
pub const CALM_STEPS: u64 = 24;
/// The radians in a step of the pilot up to which the run's error is in proportion to it: for Runge-Kutta, and for Adams.
/// Beyond them Adams can resonate with a wave in the run's steps and not in the pilot's. Set.
pub const RESOLVED_TURN: [f64; 2] = [std::f64::consts::PI, 1.0];
/// The share of an unstable step of Adams that is tried next. Set.
pub const RETREAT: f64 = 0.75;
/// The largest `h ρ` at which a Runge-Kutta step is safely stable. The limit is 2.8 at order 4, and 2 at order 2.
pub const STABLE_STEP: f64 = 2.5;
/// Where `N` holds a function, a block begins with at least this many steps in a slice. It is a prime, so that a periodic
/// forcing is unlikely to have the same phase at every stage.
pub const ODD_STEPS: f64 = 7.0;
/// A field that has faded may grow again, so a pilot's step may change it by at most this share of what is left of it. That is
/// about the error of one step for each factor of `e`. And its size counts as at most so many times what is left.
pub const FADED_ERROR: f64 = 0.01;
pub const MOST_FADING: f64 = 100.0;
/// The rounding that reaches a faded field is measured again once the step has fallen by this much.
pub const PROBE_AGAIN: f64 = 16.0;
/// A pilot whose errors are below this share of the tolerance cannot see what a step does to a disturbance. It then measures
/// the limit of stability, once in so many steps.
pub const QUIET: f64 = 1e-3;
pub const QUIET_STEPS: u64 = 8;
/// Under a step tolerance, aliasing is summed over this many steps.
pub const ALIASING_STEPS: f64 = 1000.0;
/// The linear part is mild if no mode turns or decays by more than this in a step. `rk4` then errs as `etdrk4` does.
pub const MILD: f64 = 1.0;
/// From so many modes, which lies between 256² and 384², a pilot and its run are faster in turn than side by side. Set.
pub const OUT_OF_CACHE: usize = 1 << 16;
/// A pilot's first step, over the time in which a stiff start settles. Products of its modes settle four times as fast.
pub const SETTLING_STEP: f64 = 0.25;
/// A field only follows the others if it settles this many times as fast as a step can resolve. Set.
pub const FOLLOWING: f64 = 4.0;
/// The least evaluations in a block: four steps, or for Adams six start-ups.
pub const LEAST_WORK: u64 = 16;
pub const ADAMS_WORK: u64 = 150;
/// The evaluations after which a block ends. A start-up is then about 1% of it.
pub const BLOCK_WORK: u64 = 2000;
/// The steps in a block of Adams with a given step.
pub const ADAMS_BLOCK: u64 = 400;
/// The most in one of several slices under any other stepper, and the most numbers in a state that has such blocks.
pub const SHORT_BLOCK: u64 = 16;
pub const SHORT_STATE: usize = 1024;
/// The numbers in a block's slice ends. A board keeps them all, so its precisions have short blocks.
pub const BLOCK_NUMBERS: usize = 1 << 21;
pub const BOARD_NUMBERS: usize = 1 << 13;
/// The most steps in a leg, so that a finer run's count fits its type.
pub const LEG_STEPS: u64 = 1 << 24;
/// A jump in time is crossed in a step of this share of a slice, times the tolerance.
pub const ACROSS_A_JUMP: f64 = 1e-3;
/// Until a field that starts at rest has grown, its size counts as this share of what the terms in `t` can add to it in a
/// step. That is found at so many times.
pub const BEFORE_A_PULSE: f64 = 1e-4;
pub const PULSE_SAMPLES: usize = 32;
/// A step of this share of the time so far is within a few dozen last digits of the clock.
pub const SINGULAR: f64 = 1e-14;
/// A stall is judged from this many steps on, by the last few doublings of the work.
pub const STALL_WORK: u64 = 1 << 17;
pub const STALL_DOUBLINGS: usize = 4;

// The budget of a serial run

/// The share of the accuracy that the estimated error is steered to. Set.
pub const AIM: f64 = 0.6;
/// The part of that aim which is granted at once, for an error that does not grow with time.
pub const GRANTED: f64 = 0.3;
/// The first tolerance, and the loosest, over the accuracy. Set.
pub const FIRST_TOLERANCE: f64 = 1.0;
pub const LOOSEST_TOLERANCE: f64 = 4.0;
/// The largest error of a step, over the tolerance, where the controller sets the steps. It aims at a half, and rejects one.
pub const USUAL_SHARE: f64 = 0.75;
/// The least tolerance. A step cannot be asked for less than its own rounding.
pub const LEAST_TOLERANCE: f64 = f64::EPSILON;
/// The limits on one change of the tolerance, and on all tightening within a pass.
pub const STEERING: RangeInclusive<f64> = 0.05..=4.0;
pub const MOST_TIGHTENING: f64 = 0.01;
/// The tolerance is steered after each doubling of the time, and at least this often in a run.
pub const STEERINGS: u64 = 8;
/// The loosest tolerance once the accuracy is out of reach. It keeps the statistics of Kuramoto-Sivashinsky.
pub const STATISTICS: f64 = 1e-4;

// Recovery

/// The most tries at a block, and passes through a run. Each is at least twice as strict as the last.
pub const MOST_RETRIES: u32 = 5;
pub const MOST_RESTARTS: u32 = 8;
/// The tries at a block whose rounding fills the state, before the number format itself is blamed. Set.
pub const SATURATED_RETRIES: u32 = 3;
/// An error that grows by more than this while the time doubles grows faster than its cube, and is taken to be exponential.
pub const EXPONENTIAL: f64 = 8.0;
/// The relative size of a disturbance whose growth is followed: the square root of the last digit.
pub const NUDGE: f64 = 1e-8;
/// The setbacks that a block counts for if it does not converge.
pub const DIVERGED: u32 = 2;
/// After this many setbacks, `auto` gives up on Parareal until ε changes.
pub const MOST_SETBACKS: u32 = 6;

// Samples

/// The shares of the accuracy for Parareal's steps and for its tolerances. The rest is for rounding. Set.
pub const FOR_STEPS: f64 = 0.4;
pub const FOR_TOLERANCE: f64 = 0.47;
/// The share of what the tolerances have left unspent that passes to the steps. Samples can understate, so it is not all. Set.
pub const INHERITED: f64 = 0.5;
/// Samples speak for a flow whose waves are at least this many times as fast as `N`, and which magnifies errors by at most this.
pub const WAVE_DOMINANCE: f64 = 4.0;
pub const MOST_AMPLIFICATION: f64 = 100.0;
/// The share of the work that may go on samples, in a serial run, in Parareal, which is several times sooner, and in mixed
/// Parareal, which is twice as soon again.
pub const SAMPLING: [f64; 3] = [0.025, 0.015, 0.0075];
/// The share of the accuracy at which steppers are compared. It is about where a serial run ends.
pub const CONTEST_AIM: f64 = 0.47;
/// Waves that are this many times as fast as `N` set the step by themselves. Above this error `strang` may then be the cheapest. Set.
pub const FAST_WAVES: f64 = 100.0;
pub const LOOSE: f64 = 2e-5;
/// The share of a run's work that may go on trying further steppers, and on trying propagators.
pub const CONTEST: f64 = 0.03;
pub const TRYING: f64 = 0.05;
/// A trial of the drift has two halves, each of this share of the run's steps: with a given step, and under an accuracy. Each
/// half has at most so many steps, in which the fastest waves turn by this much. Set.
pub const DRIFT_SHARE: [f64; 2] = [0.0025, 0.01];
pub const DRIFT_STEPS: u32 = 32;
pub const DRIFT_TURN: f64 = 1.6;
/// The evaluations of a run between two such trials. A trial is then half a percent of them.
pub const DRIFT_WORK: u64 = 256_000;
/// The radians of the typical wave after which the phases are as good as random.
pub const SCRAMBLING: f64 = 1000.0;
/// The share of a steady drift that counts, since the shares of the accuracy add up as if all errors lay one way. A drift that
/// is still falling counts for down to this much of that. Set.
pub const STEADY_SHARE: f64 = 0.75;
pub const LEAST_STEADINESS: f64 = 0.4;
/// Where `N` is not quadratic the drift of `rk4` cannot be measured, and counts as this many times what its ripple feeds. Set.
pub const UNMEASURED_DRIFT: f64 = 5.0;
/// The steps' worth of error that aliased triads gather, at a high quantile. Set.
pub const ALIASING: f64 = 30.0;
/// The phases at which that is measured, and the turn of the fastest waves between two. No wave can be at a node in them all.
pub const PHASES: u32 = 4;
pub const PHASE_TURN: f64 = 1.2;
/// The share of a circle from which a term counts as aliased. One that turns less gathers under three steps' worth, which samples show.
pub const NEARLY_A_CIRCLE: f64 = 0.96;
/// The flow shifts a triad's mismatch by at most this many times the rate of `N`. Set.
pub const SHIFTING: f64 = 32.0;
/// What four waves alias, over the rough measure for three, is this many times the rate of `N` over that of the waves. Set.
pub const QUARTETS: f64 = 30.0;
/// The share of the accuracy that aliasing may take. Set.
pub const FOR_ALIASING: f64 = 0.1;
/// The most that a step grows by from one block of Parareal to the next, and the least.
pub const EASING: f64 = 1.25;
pub const LEAST_EASING: f64 = 1.05;
/// That step stays as it is while the error that it may make, over the error that it does make, is within this range.
pub const SETTLED: RangeInclusive<f64> = 0.9..=1.3;
/// With a given step: the share of the work that a check of the flow's growth may take, and how much longer its steps are.
pub const CHECKING: f64 = 0.2;
pub const LONG_STEP: u32 = 7;
/// In a run of fewer steps, three samples of four steps and six would take more than their share of the work.
pub const SHORT_RUN: f64 = 1200.0;
/// On a large grid: the steps of a run that could not pay for that check, and of one that can pay for two brief samples.
pub const BRIEF_STEPS: f64 = 1800.0;
pub const TWO_SAMPLES: f64 = 32.0;
/// Long steps that end this near to the run's still have their order. With f32 the whole gap counts, so it must be smaller. Set.
pub const SMALL_GAP: [f64; 2] = [1e-4, 1e-5];

// Mixed precision

/// The rounding of `N` in f32, over its size, where no terms cancel. Counted once.
pub const MIXED_NOISE: f64 = 1e-7;
/// The same for what the triads add to a slice in one of their steps, which rounds it six times. Counted once.
pub const COARSE_NOISE: f64 = 1e-7;
/// The share of that rounding which adds up from step to step. Counted once.
pub const SYSTEMATIC: f64 = 0.1;
/// The share of an accuracy that rounding may take, and the share of a step tolerance. The differences of Adams magnify it.
pub const FOR_ROUNDING: f64 = 0.13;
pub const ROUNDING_IN_A_STEP: f64 = 0.03;
/// Damping counts as stiff from this many times the highest frequency. The default case has 3 at ε = 1.
pub const STIFF_DAMPING: f64 = 10.0;
/// The points that eight lanes of f32 need.
pub const LEAST_MIXED_POINTS: usize = 32;
/// The transforms for each field from which they are most of a step. `N` alone in f32 then gains a third.
pub const TRANSFORM_BOUND: usize = 4;

// Weighing Parareal

/// Parareal is not weighed unless the cores times a serial slice's evaluations reach this. Below it, waking them costs more.
pub const LEAST_SLICE_WORK: f64 = 100.0;
/// Nor unless a serial run takes this many. Weighing it takes some 170, which are then 5% of it.
pub const LEAST_RUN_WORK: f64 = 3400.0;
/// Where it seldom wins, the steppers' samples and the set-up of their engines count too. They come to some 1,000. Counted once.
pub const LONG_SHOT_WORK: f64 = 20_000.0;
/// The work of serial steps under the controller, which chooses the order, over that of Adams of order 7. Counted once.
pub const BEST_ORDER: f64 = 0.75;
/// The most modes that a board has room for.
pub const BOARD_MODES: usize = 512;
/// The slices in a board's block in mixed precision, which has twice the bytes in a state, and twice the tables.
pub const MIXED_BOARD_BLOCK: u32 = 8;
/// The share of a sum of triads that a board's cores cannot divide among them. Counted once, on eight cores.
pub const UNSHARED: f64 = 0.3;
/// Parareal must promise to take less than this share of a serial run's time, since its cost is the less certain.
pub const MARGIN: f64 = 0.85;
/// The block of a propagator that the user has sized.
pub const BLOCK: u32 = 16;
/// With a given step the end time is free to change, so a plan is made for this many slices.
pub const HORIZON: u64 = 256;
/// Waves carry energy unless they, with all faster ones, hold less than this share of it.
pub const ENERGETIC: f64 = 1e-4;
/// The blocks for which a measured contraction is trusted.
pub const TRUSTED_BLOCKS: u32 = 16;
/// The constant of a coarse step's error, in powers of the change that `N` makes in it. It is about that of `rk4`, 1/120, and
/// far below the midpoint rule's 1/6.
pub const LEAST_COARSE_ERROR: f64 = 0.01;

// Triads

/// The paper's θ.
pub const THETA: f64 = 6.0;
/// The most bytes of a table. Four terms share 68 bytes, and about half of those places are filled.
pub const TABLE_BYTES: f64 = (64 << 20) as f64;
pub const TERM_BYTES: f64 = 34.0;
/// The coarse error, over `ρ T` times the size of the ripple. Measured.
pub const DRIFT: f64 = 0.04;
/// The error after one iteration, over the size of the modes that are left out, and over the square of the coarse error. Measured.
pub const LEAK: f64 = 0.35;
pub const CONTRACTION: f64 = 1.0;
/// The modes that only the far triads leave out may be this many times as large as the others, times the ratio of the
/// waves' rate to that of `N`. Set.
pub const RIPPLE_LEAK: f64 = 1.0;
/// What those modes leave after one iteration, in each slice, counts as this many times as much left out. Set.
pub const RIPPLES_ADDING_UP: f64 = 2.0;
/// The share of a block's tolerance that those modes may add where it takes two iterations anyway. Set.
pub const MENDED: f64 = 0.5;
/// Without fine steps, a flow of energy past the cut-off is not looked into below this share of the other errors' rate.
pub const SLIGHT_LEAK: f64 = 0.1;
/// The least contraction, over the squared ratio of the rate of `N` to that of the waves. Measured.
pub const BLUR: f64 = 0.3;
/// The contraction to allow for until a block has measured it.
pub const UNTRIED: f64 = 4.0 * CONTRACTION;
/// A longer run than this measures it in its first block. The probe then takes a few hundredths of the time.
pub const UNPROBED_SLICES: u64 = 192;

// The nominal machine. Costs are in evaluations of `N` for one state.

/// Slices in a vector.
pub const LANES: u32 = 8;
/// Slices in a vector of f32. In the frame of the waves such a vector costs about as much as one of f64.
pub const MIXED_LANES: u32 = 16;
/// What a full vector of states costs against one state. Measured.
pub const VECTOR: f64 = 3.6;
/// The cost of turning and summing a node, against its `N`. Measured.
pub const NODE: f64 = 1.8;
/// The cost of one weight of Adams, and of changing a model's fields to amplitudes and back. Measured.
pub const WEIGHT: f64 = 0.07;
pub const AMPLITUDES: f64 = 0.45;
/// The cost of a triad's term, in points times passes of a transform. Measured.
pub const TERM: f64 = 6.5;
/// The same in f32, over that in f64. Counted once.
pub const MIXED_TERM: f64 = 0.8;
/// Waking a thread takes some 20 µs, which is 25 evaluations of 4,000 such units on the default grid.
pub const WAKING: f64 = 1e5;
/// The terms that could be summed in the time that it takes to tabulate one. Measured.
pub const TABULATING: f64 = 100.0;
