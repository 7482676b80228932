//! One mode's constraints, `C u + D p = 0`, beside its equations, `M u_t + K u + Q p + N = 0`.
//!
//! What `D` can be solved for, as a stream function can, is put into the equations. The rest of `p` is a *multiplier*, as a
//! pressure is: it takes whatever value keeps the rest of the constraints true. That projects `u_t` on the states that meet them.

use super::matrix::Matrix;

/// The entries of a projection are of order one, so anything this small is their rounding.
const ROUNDING: f64 = 1e-12;

pub struct Constrained {
    /// `-D⁺`, which gives `p` from the other terms of the constraints.
    pub solving: Matrix,
    /// The part of the constraints that `D` cannot reach.
    pub unreached: Matrix,
    /// The projection on the states that meet that part, unless all do.
    pub projection: Option<Matrix>,
    /// The constraints on the fields that no name keeps, as for the mean in `lap(psi) = q`. The names then ignore that part.
    pub unkept: Option<Matrix>,
    /// A row for each of `p`, which is zero unless it is a multiplier.
    pub multipliers: Matrix,
    /// Whether each name that acts has a constraint that sets it.
    pub is_determined: bool,
}

/// `I - A B`, where that is a projection.
fn complement(first: &Matrix, second: &Matrix) -> Matrix {
    Matrix::identity(first.size).plus(-1.0, &first.times(second))
}

/// A product, without what is only the rounding of terms that cancel.
fn product(first: &Matrix, second: &Matrix) -> Matrix {
    first.times(second).cleaned(ROUNDING * first.norm() * second.norm())
}

impl Constrained {
    /// `forces` is `M⁻¹ Q`.
    pub fn new(of_fields: &Matrix, of_names: &Matrix, forces: &Matrix) -> Self {
        let (inverse, names) = (of_names.pseudo_inverse(), of_names.size);
        let (unreached, left, free_forces) = if of_names.is_zero() {
            (Matrix::identity(names), of_fields.clone(), forces.clone())
        } else {
            let unreached = complement(of_names, &inverse).cleaned(ROUNDING);
            let free = complement(&inverse, of_names).cleaned(ROUNDING);
            (unreached.clone(), product(&unreached, of_fields), product(forces, &free))
        };
        let mut own = Self {
            solving: inverse.scaled(-1.0),
            unreached,
            projection: None,
            multipliers: Matrix::zero(names, names),
            unkept: None,
            is_determined: free_forces.is_zero(),
        };
        if left.is_zero() {
            return own;
        }

        let response = product(&left, &free_forces);
        own.multipliers = response.pseudo_inverse();
        let projection = complement(&free_forces.times(&own.multipliers), &left);
        own.is_determined = true;
        if names > 1 || response.is_zero() {
            own.unkept = Some(product(&left, &projection)).filter(|unkept| !unkept.is_zero());
            own.is_determined = product(&projection, &free_forces).is_zero();
        }
        own.projection = (!response.is_zero()).then_some(projection);
        own
    }

    /// The part of some fixed terms that neither a name nor an unkept part of the fields can meet.
    pub fn unmet(&self, given: &Matrix) -> Matrix {
        let unreached = self.unreached.times(given);
        let Some(unkept) = &self.unkept else { return unreached };
        complement(unkept, &unkept.pseudo_inverse()).times(&unreached)
    }
}
