//! The equation that the options name, and its dimensions.

use super::Options;
use crate::equation::typed::{Formulas, Text};
use crate::equation::{Compiled, Models};
use crate::error::{Result, ensure, input};
use crate::fields::AXES;
use crate::files::read::Wanted;

/// An equation before it has a grid.
pub enum Family {
    Model(Compiled),
    Typed(Text),
}

impl Family {
    pub fn new(models: &Models, options: &Options) -> Result<Self> {
        match &options.equation {
            Some(text) => Text::parse(text, &options.set).map(Self::Typed),
            None => models.find(options.model.as_deref(), options.dims).map(Self::Model),
        }
    }

    pub fn wanted(&self, options: &Options) -> Wanted {
        match self {
            Self::Model(model) => {
                Wanted { is_default: options.model.is_none() && model.is_shallow_water(), ..Wanted::of_model(model) }
            }
            Self::Typed(text) => {
                let wanted = Wanted::of_text(text);
                Wanted { is_box: wanted.is_box || options.dims.or(options.implied_dims()) == Some(3), ..wanted }
            }
        }
    }

    /// Settles the dimensions, from the options, the equation or its initial state. That is a file's, or else any `formulas`.
    pub fn dims(
        &mut self,
        models: &Models,
        options: &Options,
        of_file: Option<usize>,
        formulas: Option<&Formulas>,
    ) -> Result<usize> {
        let of_formulas = formulas.map(|formulas| formulas.least_dims(&options.set)).filter(|&least| least > 1);
        if let Some((least, dims)) = of_formulas.zip(options.dims).filter(|(least, dims)| dims < least) {
            return Err(input!("--initial mentions {}, but --dims is {dims}", AXES[least - 1]));
        }
        let (stated, implied) = (options.dims.or(of_file), options.implied_dims());
        match self {
            Self::Model(model) => {
                let implied = implied.filter(|_| models.find(Some(model.name), implied).is_ok());
                *model = models.find(Some(model.name), stated.or(of_formulas).or(implied))?;
                Ok(model.dims)
            }
            Self::Typed(text) => {
                let is_given = |name: &str| formulas.is_some_and(|formulas| formulas.defines(name));
                let least = if of_file.is_none() && text.needs_z(is_given) { 3 } else { text.least_dims };
                let dims = stated.unwrap_or(of_formulas.max(implied).unwrap_or(1).max(least));
                ensure!((1..=3).contains(&dims), "--dims is {dims}, but must be 1, 2 or 3");
                let axis = AXES[text.least_dims - 1];
                ensure!(dims >= text.least_dims, "the equation mentions {axis}, but --dims or --initial is {dims}-D");
                let mut names = text.fields.iter().chain(options.set.iter().map(|constant| &constant.0));
                ensure!(
                    dims < 3 || names.all(|name| name != "z"),
                    "z is a coordinate in 3-D: give the field or the constant another name"
                );
                Ok(dims)
            }
        }
    }
}
