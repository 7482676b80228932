//! What a user may have meant by a name that is unknown.

use super::numbers::UNARY;

/// The functions besides those of one value, each with its arguments.
pub const OPERATORS: [(&str, &str); 15] = [
    ("dt", "(f)"),
    ("dx", "(f) or with an order, as in dx(f,3)"),
    ("dy", "(f) or with an order, as in dy(f,3)"),
    ("dz", "(f) or with an order, as in dz(f,3)"),
    ("lap", "(f)"),
    ("invlap", "(f)"),
    ("J", "(a, b)"),
    ("symbol", "(f, formula in kx, ky, kz and k)"),
    ("mean", "(f)"),
    ("atan2", "(y, x)"),
    ("random", "(shape), as in random(exp(-(k - 8)^2))"),
    ("noise", "(shape, tau), as in noise(exp(-(k - 8)^2), 0.5)"),
    ("max", "(f)"),
    ("min", "(f)"),
    ("spectrum", "(f, ...)"),
];

/// Other programs' names for functions, and how each is written here.
const ELSEWHERE: [(&[&str], &str); 20] = [
    (&["ln"], "log(f)"),
    (&["log10", "log2"], "log(f)/log(10), or with another base"),
    (&["arctan"], "atan(f)"),
    (&["arctan2"], "atan2(y, x)"),
    (&["angle", "arg"], "atan2(imag(f), real(f))"),
    (&["asin", "arcsin"], "atan2(f, sqrt(1 - f^2))"),
    (&["acos", "arccos"], "atan2(sqrt(1 - f^2), f)"),
    (&["erfc"], "1 - erf(f)"),
    (&["sgn"], "sign(f)"),
    (&["heaviside", "step"], "(1 + sign(f))/2"),
    (&["pow", "power"], "a^b"),
    (&["re"], "real(f)"),
    (&["im"], "imag(f)"),
    (&["laplacian", "laplace", "del2", "nabla2"], "lap(f)"),
    (&["grad", "div", "curl", "diff", "d"], "each derivative by itself, as in dx(u) + dy(v)"),
    (&["jacobian"], "J(a, b)"),
    (&["avg", "ave", "average"], "mean(f)"),
    (
        &["int", "integ", "integral", "integrate", "sum"],
        "dx(f,-1) for an antiderivative, or mean(f) times the domain's size",
    ),
    (&["rand", "randn", "normal"], "random(shape) or noise(shape, tau)"),
    (&["hilbert"], "symbol(f, -i*sign(kx))"),
];

pub fn functions() -> impl Iterator<Item = &'static str> {
    OPERATORS.iter().map(|known| known.0).chain(UNARY.iter().map(|known| known.0))
}

/// The known name that one is most like, if it could be a slip of the fingers.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let edits = |known: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &known.to_lowercase());
    let is_near = |known: &&str| *known != name && edits(known) <= (name.len() + 1) / 3;
    known
        .into_iter()
        .filter(|known| is_near(known) || (known.len() > 2 && name.starts_with(known)))
        .min_by_key(|known| edits(known))
}

/// What to write in place of a function that is unknown.
pub fn for_function(name: &str) -> String {
    let written = ELSEWHERE.iter().find(|known| known.0.contains(&&*name.to_lowercase()));
    let repeated =
        name.strip_prefix('d').filter(|axes| axes.len() > 1 && axes.chars().all(|axis| "xyz".contains(axis)));
    match (written, repeated, nearest(name, functions())) {
        (Some((_, written)), ..) => format!("write {written}"),
        (_, Some(axes), _) => format!("write {}", derivative(axes, "f")),
        (.., Some(nearest)) => format!("did you mean {nearest}?"),
        _ => format!("the functions are {}", functions().collect::<Vec<_>>().join(", ")),
    }
}

/// The derivatives along some axes, each of which is a letter.
fn derivative(axes: &str, of: &str) -> String {
    let along = |of: String, axis: char| match axes.matches(axis).count() {
        0 => of,
        1 => format!("d{axis}({of})"),
        order => format!("d{axis}({of},{order})"),
    };
    "txyz".chars().fold(of.into(), along)
}

/// What to do about a name that is unknown, given the names of the fields and all that are known.
pub fn for_name<'a>(
    name: &str,
    is_field: impl Fn(&str) -> bool,
    known: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let is_axes = |axes: &str| !axes.is_empty() && axes.chars().all(|axis| "txyz".contains(axis));
    let or_set = format!("give --set {name}=VALUE");
    Some(match (name, name.split_once('_').filter(|(field, axes)| is_field(field) && is_axes(axes))) {
        ("k" | "kx" | "ky" | "kz", _) => {
            format!("{name} is a wavenumber only inside symbol, random and noise: for a constant, {or_set}")
        }
        (_, Some((field, axes))) => format!("{name} is unknown: write {}", derivative(axes, field)),
        ("e", _) => format!("e is unknown: write exp(f) for a power of Euler's number, or {or_set}"),
        ("j", _) => format!("j is unknown: the imaginary unit is i. Otherwise {or_set}"),
        _ => format!("{name} is unknown: did you mean {}? Otherwise {or_set}", nearest(name, known)?),
    })
}
