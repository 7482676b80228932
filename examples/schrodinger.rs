/// `i h_t + h_xx / (2 ε) + g |h|² h = 0`, with `h = a + i b`.
struct Schrodinger;

impl Model for Schrodinger {
    const NAME: &'static str = "schrodinger";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["a", "b"];
    const DEGREE: usize = 3;
    const PARAMETERS: &'static [(&'static str, f64)] = &[("g", 1.0)];

    type Fields<T: Item> = [T; 2]; // a and b
    type Waves<T: Item> = [T; 1]; // one pair of frequencies, ±k²/2
    type Symbols<T: Item> = [T; 1]; // g
    type Factors<T: Item> = [T; 2]; // a and b go to the grid
    type Products<T: Item> = [T; 2]; // |h|² a and |h|² b come back

    fn frequencies(mode: &Mode) -> [f64; 1] {
        [0.5 * mode.kx * mode.kx]
    }

    fn symbols(mode: &Mode) -> [f64; 1] {
        [mode.physics.parameters[0]]
    }

    // The waves alone obey a_t = ω b and b_t = -ω a.
    #[inline(always)]
    fn waves<L: Lane>(_: [L; 1], [turn]: [Turn<L>; 1], [a, b]: [Complex<L>; 2]) -> [Complex<L>; 2] {
        turn.exchange(a, b)
    }

    #[inline(always)]
    fn lift<L: Lane>(_: [L; 1], fields: [Complex<L>; 2]) -> [Complex<L>; 2] {
        fields
    }

    #[inline(always)]
    fn products<L: Lane>([a, b]: [L; 2]) -> [L; 2] {
        let square = a * a + b * b;
        [square * a, square * b]
    }

    // N stands on the left: a_t + g |h|² b = 0 and b_t - g |h|² a = 0.
    #[inline(always)]
    fn project<L: Lane>([g]: [L; 1], [with_a, with_b]: [Complex<L>; 2]) -> [Complex<L>; 2] {
        [with_b * g, with_a * -g]
    }
}
