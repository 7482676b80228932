//! One mode's linear part, in the amplitudes of its eigenvectors.

use parawave_core::modal::{Part, Shape};

use super::algebra::{Atom, Operator, Refused, Source};
use super::constraints::Constrained;
use super::keeping::Unkept;
use super::matrix::{Matrix, Split, Vector};
use super::numbers::{Wavenumbers, modulus, real};
use super::system::{Entry, Equations, Fixed};
use crate::fields::{Z, ZERO, spectrum};

/// Terms that cancel to this share of their sizes cancel exactly.
const CANCELLED: f64 = 1e-13;

/// A mode's equations as `u_t = A u - B (N + F)`, with any constraints put in.
struct Reduced {
    rates: Matrix,
    shares: Matrix,
    constraints: Option<Elimination>,
}

struct Elimination {
    constrained: Constrained,
    /// `Q`, and the names that are solved for as a matrix times the fields.
    coupling: Matrix,
    names: Matrix,
}

pub struct Linear {
    pub k: Wavenumbers,
    pub symbols: Vec<[Z; 2]>,
    /// Each amplitude's rate of growth, and as the imaginary part its frequency times ε.
    pub rates: Vector,
    pub basis: Matrix,
    pub inverse: Matrix,
    /// From the terms of each equation to the amplitudes.
    pub shares: Matrix,
    /// From the amplitudes to the names that are solved for, and what the fixed fields add to each.
    pub names: Matrix,
    pub offsets: Matrix,
    /// What is added to `N`, and the matrix of the linear terms that go into it.
    pub forcing: Matrix,
    pub rest: Option<Matrix>,
}

/// Whether a matrix is diagonal, and scales alike all the fields that a projection mixes.
fn commutes(matrix: &Matrix, projection: &Matrix) -> bool {
    let is_alike =
        |row: usize, column: usize| projection[[row, column]] == ZERO || matrix[[row, row]] == matrix[[column, column]];
    matrix.is_diagonal() && (0..matrix.size).all(|row| (0..matrix.size).all(|column| is_alike(row, column)))
}

/// The eigenvectors of the rates among the states that a projection keeps. The amplitudes of the others come last, and are zero.
fn split_within(rates: Matrix, projection: &Matrix) -> Split {
    let n = rates.size;
    if commutes(&rates, projection) {
        return Split { inverse: projection.clone(), ..rates.split() };
    }
    // The states that it removes are given a rate that is far from all others, so that their eigenvectors stay apart.
    let kept = projection.times(&rates).times(projection);
    let far = -4.0 * n as f64 * kept.norm().max(rates.norm());
    let split = kept.plus(far, &Matrix::identity(n).plus(-1.0, projection)).split();
    if split.rest.is_some() {
        return Split { inverse: split.inverse.times(projection), ..split };
    }
    let mut order: Vec<_> = (0..n).filter(|&index| split.rates[index].re > 0.5 * far).collect();
    order.sort_by(|&a, &b| split.rates[a].im.total_cmp(&split.rates[b].im));
    let own = |index: usize, value: &dyn Fn(usize) -> Z| order.get(index).map_or(ZERO, |&old| value(old));
    Split {
        rates: (0..n).map(|index| own(index, &|old| split.rates[old])).collect(),
        basis: Matrix::from_fn(n, |field, index| own(index, &|old| split.basis[[field, old]])),
        inverse: Matrix::from_fn(n, |index, field| own(index, &|old| split.inverse[[old, field]])),
        rest: None,
    }
}

impl Equations {
    /// The matrix of those entries whose columns are among the fields, or else among the names that are solved for.
    fn matrix(&self, entries: &[Entry], rows: usize, of_names: bool, k: Wavenumbers, symbols: &[[Z; 2]]) -> Matrix {
        let columns = if of_names { self.size..self.size + self.solved } else { 0..self.size };
        let mut matrix = Matrix::zero(rows, columns.len());
        for (row, column, operator, coefficient) in entries.iter().filter(|entry| columns.contains(&entry.1)) {
            let (slot, term) = (&mut matrix[[*row, column - columns.start]], operator.at(k, symbols) * *coefficient);
            *slot = *slot + term;
            // A constraint that is singular but for rounding would give a name of any size.
            if of_names && slot.norm_sqr() < CANCELLED * CANCELLED * term.norm_sqr() {
                *slot = ZERO;
            }
        }
        matrix
    }

    /// What `M` leaves open of the mean stands still.
    fn reduced(&self, k: Wavenumbers, symbols: &[[Z; 2]]) -> Option<Reduced> {
        let matrix = |entries, rows, of_names| self.matrix(entries, rows, of_names, k, symbols);
        let shares = match self.has_unit_mass {
            true => Matrix::identity(self.size),
            false => {
                let mass = matrix(&self.mass, self.size, false);
                mass.inverse().or_else(|| (k == [0.0; 3]).then(|| mass.pseudo_inverse()))?
            }
        };
        let solved = |terms: Matrix| if self.has_unit_mass { terms } else { shares.times(&terms) };
        let mut rates = solved(matrix(&self.linear, self.size, false)).scaled(-1.0);
        if self.solved == 0 {
            return Some(Reduced { rates, shares, constraints: None });
        }
        let (coupling, of_fields) =
            (matrix(&self.linear, self.size, true), matrix(&self.constraints, self.solved, false));
        let forces = solved(coupling.clone());
        let constrained = Constrained::new(&of_fields, &matrix(&self.constraints, self.solved, true), &forces);
        let names = constrained.solving.times(&of_fields);
        if !names.is_zero() {
            rates = rates.plus(-1.0, &forces.times(&names));
        }
        Some(Reduced { rates, shares, constraints: Some(Elimination { constrained, coupling, names }) })
    }

    /// The terms without a field in each of so many statements.
    fn known_terms(&self, known: &Fixed, mode: usize, k: Wavenumbers, symbols: &[[Z; 2]]) -> Matrix {
        let mut terms = Matrix::rectangle(known.constants.len(), 1, |row, _| {
            real(if k == [0.0; 3] { known.constants[row] } else { 0.0 })
        });
        for (row, number, operator, coefficient) in &known.fields {
            let value = spectrum::coefficient(self.store.physics.grid, &self.store.known[*number], 0, mode);
            terms[[*row, 0]] = terms[[*row, 0]] + operator.at(k, symbols) * value * *coefficient;
        }
        terms
    }

    /// Refuses a mode whose constraints do not settle what the equations need.
    fn check(&self, constrained: &Constrained, given: &Matrix, k: Wavenumbers, symbols: &[[Z; 2]]) -> Refused<()> {
        let is_general = k[..self.store.physics.grid.dims()].iter().all(|&k| k != 0.0);
        if constrained.unkept.is_some() && is_general {
            return Err(format!(
                "no name keeps a constraint at {}: add one to the equations, as a pressure is",
                self.store.shown(k)
            ));
        } else if !constrained.is_determined && k != [0.0; 3] {
            return Err(format!("the constraints do not set the names that they solve for at {}", self.store.shown(k)));
        } else if !given.is_zero() && constrained.unmet(given).norm() > CANCELLED * self.given_size {
            return Err(format!(
                "a constraint cannot meet its fixed terms at {}, since its name is not in it there: \
                 take that part from them, or subtract a flow that meets them from the fields",
                self.store.shown(k)
            ));
        }
        let is_multiplier = |(name, operator): &(usize, Operator)| {
            constrained.multipliers.row(*name).iter().any(|&entry| entry != ZERO) && operator.at(k, symbols) != ZERO
        };
        match self.names_in_products.iter().any(is_multiplier) {
            true => Err("a name that only keeps a constraint, as a pressure does, cannot be in a product".into()),
            false => Ok(()),
        }
    }

    /// The linear part of a stored mode, which has these `waves` across the domain.
    pub fn linear(&self, mode: usize, waves: [i32; 3], epsilon: f64) -> Refused<Linear> {
        let (physics, k) = (&self.store.physics, self.store.wavenumbers(waves));
        let symbols = self.store.symbols_at(k);
        let Reduced { rates, shares, constraints } = self.reduced(k, &symbols).ok_or_else(|| {
            format!(
                "the time derivatives cannot be solved for at {}: each field needs one of its own",
                self.store.shown(k)
            )
        })?;
        if !rates.is_finite() {
            return Err(format!("the linear part is too large to compute with at {}", self.store.shown(k)));
        }
        let projection = constraints.as_ref().and_then(|own| own.constrained.projection.as_ref());
        let Split { mut rates, basis, inverse, rest } = match projection {
            Some(projection) => split_within(rates, projection),
            None => rates.split(),
        };
        let damping = if physics.viscosity == 0.0 { 0.0 } else { physics.damping(&physics.mode_with(waves)) };
        rates.iter_mut().for_each(|rate| *rate = Z::new(rate.re - damping, rate.im * epsilon));
        let shares = if self.has_unit_mass { inverse.clone() } else { inverse.times(&shares) };

        let mut forcing = self.known_terms(&self.forcing, mode, k, &symbols);
        let (mut names, mut offsets) = (Matrix::zero(self.solved, self.size), Matrix::zero(self.solved, 1));
        if let Some(Elimination { constrained, coupling, names: of_fields }) = &constraints {
            let given = self.known_terms(&self.given, mode, k, &symbols);
            self.check(constrained, &given, k, &symbols)?;
            if !constrained.solving.is_zero() {
                names = of_fields.times(&basis);
                offsets = constrained.solving.times(&given);
                forcing = forcing.plus(1.0, &coupling.times(&offsets));
            }
        }
        let forcing = if forcing.is_zero() { forcing } else { shares.times(&forcing) };
        let rest = rest.map(|rest| rest.scaled(-1.0));
        Ok(Linear { k, symbols, rates, basis, inverse, shares, names, offsets, forcing, rest })
    }

    /// Writes the weights of the noises among a mode's values, given the `shares` of each equation's terms in the amplitudes.
    pub fn weigh_noises(&self, shape: &Shape, mode: usize, shares: &Matrix, values: &mut [Z]) {
        let (store, count) = (&self.store, self.store.noises.len());
        if !self.has_noise_in(mode) {
            return;
        }
        let k = store.wavenumbers(store.physics.grid.waves(mode));
        let symbols = store.symbols_at(k);
        let mut add = |part: Part, row: usize, noise: usize, operator: &Operator, factor: Z| {
            let slot = &mut values[shape.place(part).start + row * count + noise];
            *slot = *slot + operator.at(k, &symbols) * factor * store.noises[noise].amplitudes.of_mode(mode);
        };
        for (row, noise, operator, coefficient) in &self.noises {
            (0..self.size).for_each(|own| add(Part::Drive, own, *noise, operator, shares[[own, *row]] * *coefficient));
        }
        for (row, factor) in self.products.factors.iter().enumerate() {
            for (term, &coefficient) in &factor.0 {
                if let Atom::Linear(Source::Noise(noise), operator) = &store.atoms.all[term[0]] {
                    add(Part::Stir, row, *noise, operator, real(coefficient));
                }
            }
        }
    }

    pub fn has_noise_in(&self, mode: usize) -> bool {
        self.store.noises.iter().any(|noise| noise.amplitudes.of_mode(mode) > 0.0)
    }

    /// The names that are solved for in a mode: a matrix whose columns take the fields, the other terms of each equation, and 1.
    ///
    /// Only a multiplier, such as a pressure, depends on those terms. It is what keeps them from breaking its constraint.
    pub fn solving(&self, mode: usize) -> Option<Matrix> {
        let (k, n) = (self.store.wavenumbers(self.store.physics.grid.waves(mode)), self.size);
        let symbols = self.store.symbols_at(k);
        let Reduced { shares, constraints, .. } = self.reduced(k, &symbols)?;
        let Elimination { constrained, names, .. } = constraints?;
        let left = constrained.unreached.times(&self.matrix(&self.constraints, self.solved, false, k, &symbols));
        let of_terms = constrained.multipliers.times(&left).times(&shares).scaled(-1.0);
        let offsets = constrained.solving.times(&self.known_terms(&self.given, mode, k, &symbols));
        let entry = |name, column: usize| [&names, &of_terms, &offsets][column / n][[name, column % n]];
        Some(Matrix::rectangle(self.solved, 2 * n + 1, entry))
    }

    /// The projection on those terms of the equations whose mean no time derivative can balance, if there are any.
    pub fn unbalanced(&self) -> Option<Matrix> {
        let mass = self.matrix(&self.mass, self.size, false, [0.0; 3], &self.store.symbols_at([0.0; 3]));
        let balanced = mass.times(&mass.pseudo_inverse());
        mass.inverse().is_none().then(|| Matrix::identity(self.size).plus(-1.0, &balanced))
    }

    /// The modes in which no name keeps a constraint. They all have a wavenumber of zero, or else the equations are refused.
    pub fn unkept(&self) -> Vec<Unkept> {
        let grid = self.store.physics.grid;
        let of_mode = |mode: usize| {
            let waves = Some(grid.waves(mode)).filter(|waves| waves[..grid.dims()].contains(&0))?;
            let k = self.store.wavenumbers(waves);
            let symbols = self.store.symbols_at(k);
            let constrained = self.reduced(k, &symbols)?.constraints?.constrained;
            let (unkept, given) = (constrained.unkept?, self.known_terms(&self.given, mode, k, &symbols));
            let inverse = unkept.pseudo_inverse();
            Some(Unkept {
                mode,
                of_fields: inverse.times(&unkept),
                offset: inverse.times(&constrained.unreached.times(&given)),
            })
        };
        (0..if self.solved > 0 { grid.modes() } else { 0 }).filter_map(of_mode).collect()
    }

    /// Whether growth has no bound as the waves get shorter, far beyond the grid.
    pub fn is_ill_posed(&self) -> bool {
        let (physics, grid) = (&self.store.physics, self.store.physics.grid);
        let growth = |direction: [i32; 3], times: i32| {
            let waves = [0, 1, 2].map(|axis| direction[axis] * times * grid.sizes()[axis] as i32);
            let k = self.store.wavenumbers(waves);
            let reduced = self.reduced(k, &self.store.symbols_at(k)).filter(|reduced| reduced.rates.is_finite());
            let Some(Reduced { rates, constraints, .. }) = reduced else { return 0.0 };
            let rates = match constraints.and_then(|own| own.constrained.projection) {
                Some(projection) => split_within(rates, &projection).rates,
                None => rates.split().rates,
            };
            let noise = 1e-7 * rates.iter().copied().map(modulus).fold(0.0, f64::max);
            let damping = physics.damping(&physics.mode_with(waves));
            rates.iter().map(|rate| rate.re - noise - damping).fold(0.0, f64::max)
        };
        let in_plane = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, -1, 0]];
        let in_box = [[0, 0, 1], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1], [1, 1, 1]];
        let directions = in_plane.into_iter().chain(in_box).take([1, 1, 4, 10][grid.dims()]);
        directions
            .map(|direction| [8, 128].map(|times| growth(direction, times)))
            .any(|[near, far]| near > 0.0 && far > 2.0 * near)
    }
}
