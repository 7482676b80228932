//! The grammar.
//!
//! ```text
//! statement = sum "=" sum          sum = product {("+" | "-") product}        product = signed {("*" | "/") signed}
//! signed = {"+" | "-"} power       power = atom [("^" | "**") signed]         atom = number | name | call | "(" sum ")"
//! ```

use std::ops::Range;

use winnow::ascii::{digit0, digit1, till_line_ending};
use winnow::combinator::{alt, opt, repeat};
use winnow::error::EmptyError;
use winnow::stream::Location;
use winnow::token::{one_of, take_while};
use winnow::{LocatingSlice, Parser};

const MOST_NESTING: usize = 48;

#[derive(Clone, Debug)]
pub struct Expr {
    pub place: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    Name(String),
    Call(String, Vec<Expr>),
    /// Terms, each with whether it is subtracted.
    Sum(Vec<(bool, Expr)>),
    /// Factors, each with whether it divides.
    Product(Vec<(bool, Expr)>),
    Power(Box<[Expr; 2]>),
}

impl Expr {
    pub fn parts(&self) -> Vec<&Self> {
        match &self.kind {
            Kind::Number(_) | Kind::Name(_) => Vec::new(),
            Kind::Call(_, parts) => parts.iter().collect(),
            Kind::Sum(parts) | Kind::Product(parts) => parts.iter().map(|part| &part.1).collect(),
            Kind::Power(parts) => parts.iter().collect(),
        }
    }

    /// Whether it is a call of one of these functions.
    pub fn calls(&self, functions: &[&str]) -> bool {
        matches!(&self.kind, Kind::Call(name, _) if functions.contains(&name.as_str()))
    }

    /// Whether it or any of its parts is this name.
    pub fn reads(&self, wanted: &str) -> bool {
        matches!(&self.kind, Kind::Name(name) if name == wanted) || self.parts().iter().any(|part| part.reads(wanted))
    }

    /// Visits it, and then its parts if the visitor says so.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Self) -> bool) {
        if visit(self) {
            self.parts().into_iter().for_each(|part| part.visit(visit));
        }
    }
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub place: Range<usize>,
    pub left: Expr,
    pub right: Expr,
}

impl Statement {
    /// The name that it is a shorthand for, unless it is an equation such as `u = -dt(u)`.
    pub fn defined(&self) -> Option<&str> {
        let Kind::Name(name) = &self.left.kind else { return None };
        let mut has_rate = false;
        self.right.visit(&mut |expr| {
            has_rate |= matches!(&expr.kind, Kind::Call(name, _) if name == "dt");
            true
        });
        (!has_rate).then_some(name)
    }
}

type Input<'a> = LocatingSlice<&'a str>;
type Parsed<T> = Result<T, (Range<usize>, String)>;

struct Reader<'a> {
    input: Input<'a>,
    depth: usize,
    /// Inside brackets, a line's end is only a space.
    brackets: usize,
    /// Where the last token ended.
    end: usize,
}

impl<'a> Reader<'a> {
    /// Skips spaces and comments, and returns the place after them.
    fn skip(&mut self) -> usize {
        let is_open = self.brackets > 0;
        let space =
            one_of(move |letter: char| (letter.is_whitespace() || letter == '\u{feff}') && (is_open || letter != '\n'));
        let _: Result<(), EmptyError> =
            repeat(0.., alt((space.void(), ('#', till_line_ending).void()))).parse_next(&mut self.input);
        self.input.current_token_start()
    }

    fn take<T>(&mut self, token: impl Parser<Input<'a>, T, EmptyError>) -> Option<T> {
        self.skip();
        let taken = opt(token).parse_next(&mut self.input).ok()??;
        self.end = self.input.current_token_start();
        Some(taken)
    }

    fn expected<T>(&mut self, what: &str) -> Parsed<T> {
        let at = self.skip();
        let hint = match self.input.chars().next() {
            Some(letter) if letter.is_ascii_alphanumeric() || letter == '(' => ": write a product with *, as in 2*u",
            Some('\'') => ": write a derivative as dx(u) or dt(u)",
            Some('[' | '{') => ": use round brackets",
            Some('|') => ": write a modulus as abs(u), and its square as abs2(u)",
            Some(letter) if !letter.is_ascii() => ": use plain letters and signs, such as pi, eps and -",
            _ => "",
        };
        Err((at..at + 1, format!("expected {what}{hint}")))
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.depth += 1;
        if self.depth > MOST_NESTING {
            return Err((
                self.end..self.end,
                format!("the nesting is deeper than the limit of {MOST_NESTING}: use shorthands"),
            ));
        }
        read(self).inspect(|_| self.depth -= 1)
    }

    /// What follows an opening bracket, up to the closing one.
    fn bracketed(&mut self, may_be_many: bool) -> Parsed<Vec<Expr>> {
        let (mut parts, opening) = (Vec::new(), self.end - 1);
        self.brackets += 1;
        while parts.is_empty() || (may_be_many && self.take(',').is_some()) {
            parts.push(self.nested(Self::sum)?);
        }
        if self.take(')').is_none() {
            let is_over = self.input.is_empty() || self.input.starts_with(['=', ';']);
            return if is_over {
                Err((opening..opening + 1, "this bracket is never closed: add a )".into()))
            } else {
                self.expected("an operator or )")
            };
        }
        self.brackets -= 1;
        Ok(parts)
    }

    fn atom(&mut self) -> Parsed<Expr> {
        let start = self.skip();
        let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
        let number = (mantissa, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1))).take().parse_to::<f64>();
        let name = (
            one_of(|letter: char| letter.is_ascii_alphabetic()),
            take_while(0.., |letter: char| letter.is_ascii_alphanumeric() || letter == '_'),
        )
            .take();
        let kind = if let Some(number) = self.take(number) {
            Kind::Number(number)
        } else if let Some(name) = self.take(name) {
            match self.take('(') {
                Some(_) => Kind::Call(name.into(), self.bracketed(true)?),
                None => Kind::Name(name.into()),
            }
        } else if self.take('(').is_some() {
            self.bracketed(false)?.swap_remove(0).kind
        } else {
            return self.expected("a number, a name or (");
        };
        Ok(Expr { place: start..self.end, kind })
    }

    fn signed(&mut self) -> Parsed<Expr> {
        let start = self.skip();
        let kind = match self.take(one_of(['+', '-'])) {
            Some(sign) => Kind::Sum(vec![(sign == '-', self.nested(Self::signed)?)]),
            None => match (self.atom()?, self.take(alt(("^", "**")))) {
                (base, Some(_)) => Kind::Power(Box::new([base, self.nested(Self::signed)?])),
                (atom, None) => return Ok(atom),
            },
        };
        Ok(Expr { place: start..self.end, kind })
    }

    /// Parts between two operators, of which the second is the inverse.
    fn chain(
        &mut self,
        operators: [char; 2],
        part: fn(&mut Self) -> Parsed<Expr>,
        kind: fn(Vec<(bool, Expr)>) -> Kind,
    ) -> Parsed<Expr> {
        let mut parts = vec![(false, part(self)?)];
        while let Some(operator) = self.take(one_of(operators)) {
            // An operator at a line's end carries the statement on.
            self.take(take_while(1.., char::is_whitespace));
            parts.push((operator == operators[1], part(self)?));
        }
        Ok(if parts.len() == 1 {
            parts.swap_remove(0).1
        } else {
            Expr { place: parts[0].1.place.start..self.end, kind: kind(parts) }
        })
    }

    fn sum(&mut self) -> Parsed<Expr> {
        self.chain(['+', '-'], |reader| reader.chain(['*', '/'], Self::signed, Kind::Product), Kind::Sum)
    }
}

pub fn statements(source: &str) -> Parsed<Vec<Statement>> {
    let (mut reader, mut all) =
        (Reader { input: LocatingSlice::new(source), depth: 0, brackets: 0, end: 0 }, Vec::new());
    loop {
        while reader.take(one_of([';', '\n'])).is_some() {}
        if reader.input.is_empty() {
            return Ok(all);
        }
        let left = reader.sum()?;
        if reader.take('=').is_none() {
            return reader.expected(if reader.input.is_empty() || reader.input.starts_with([';', '\n']) {
                "= and a right-hand side, such as = 0"
            } else {
                "an operator or ="
            });
        }
        let right = reader.sum()?;
        all.push(Statement { place: left.place.start..reader.end, left, right });
        if reader.take(one_of([';', '\n'])).is_none() && !reader.input.is_empty() {
            return reader.expected("an operator, or ; between statements");
        }
    }
}
