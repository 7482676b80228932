//! A figure as PNG or SVG, and a movie as GIF.

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::prelude::{BitMapBackend, SVGBackend};

use super::axis::Axis;
use super::raster::{self, LEVELS, Raster};
use super::render::{COLOURS, draw, levels, size};
use super::{Figure, Movie};
use crate::error::{Error, Result, system};

/// The colours of a scale in a picture.
const SMOOTH: usize = 512;
/// The hundredths of a second that a movie would like to last, and the least and the most for one frame.
const DURATION: usize = 800;
const DELAYS: (usize, usize) = (4, 25);
const GREYS: u8 = 32;

fn failure(error: impl std::fmt::Display) -> Error {
    system!("cannot draw the picture: {error}")
}

/// The whole page as pixels, with so many colours in a scale.
fn page(figure: &Figure, levels: &[Axis], colours: usize) -> Result<Raster> {
    let (width, height) = size(figure);
    let mut pixels = vec![0; 3 * width as usize * height as usize];
    let maps = draw(figure, levels, colours, BitMapBackend::with_buffer(&mut pixels, (width, height)))?;
    maps.iter().for_each(|map| map.paste(&mut pixels, width as usize));
    Ok(Raster { corner: (0, 0), size: (width as usize, height as usize), pixels })
}

fn packed(raster: &Raster) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, raster.size.0 as u32, raster.size.1 as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(&raster.pixels)).map_err(failure)?;
    Ok(file)
}

pub fn png(figure: &Figure) -> Result<Vec<u8>> {
    packed(&page(figure, &levels(std::slice::from_ref(figure)), SMOOTH)?)
}

/// The lines and the text are vectors, and each map is a PNG within it.
pub fn svg(figure: &Figure) -> Result<Vec<u8>> {
    let (mut text, levels) = (String::new(), levels(std::slice::from_ref(figure)));
    for map in draw(figure, &levels, SMOOTH, SVGBackend::with_string(&mut text, size(figure)))? {
        let (data, (x, y), (width, height)) = (BASE64_STANDARD.encode(packed(&map)?), map.corner, map.size);
        let image = format!(
            r#"<image x="{x}" y="{y}" width="{width}" height="{height}" href="data:image/png;base64,{data}"/>"#
        );
        text.insert_str(text.rfind("</svg>").unwrap_or(text.len()), &image);
    }
    Ok(text.into_bytes())
}

/// The colours of a movie, and for each colour that has been met, one more than the number of the nearest of them.
struct Palette {
    colours: Vec<[u8; 3]>,
    nearest: Vec<u8>,
}

impl Palette {
    fn new() -> Self {
        let mut colours = [true, false].map(|is_signed| raster::colours(is_signed, LEVELS)).concat();
        colours.extend((0..GREYS).map(|level| [(u32::from(level) * 255 / u32::from(GREYS - 1)) as u8; 3]));
        colours.extend(COLOURS.map(u32::to_be_bytes).map(|[_, red, green, blue]| [red, green, blue]));
        Self { colours, nearest: vec![0; 1 << 24] }
    }

    fn number(&mut self, pixel @ [red, green, blue]: [u8; 3]) -> u8 {
        let known = &mut self.nearest[u32::from_be_bytes([0, red, green, blue]) as usize];
        if *known == 0 {
            let distance = |colour: &[u8; 3]| -> u32 {
                (0..3).map(|own| u32::from(colour[own].abs_diff(pixel[own])).pow(2)).sum()
            };
            *known = (1..=u8::MAX).zip(&self.colours).min_by_key(|own| distance(own.1)).map_or(1, |own| own.0);
        }
        *known - 1
    }
}

pub fn gif(Movie(frames): &Movie) -> Result<Vec<u8>> {
    let (mut palette, levels) = (Palette::new(), levels(frames));
    let (width, height) = frames.first().map_or((1, 1), size);
    let [width, height] = [u16::try_from(width).map_err(failure)?, u16::try_from(height).map_err(failure)?];
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, palette.colours.as_flattened()).map_err(failure)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(failure)?;
    let delay = (DURATION / frames.len().max(1)).clamp(DELAYS.0, DELAYS.1) as u16;
    for figure in frames {
        let pixels = page(figure, &levels, LEVELS)?.pixels;
        let buffer = pixels.as_chunks().0.iter().map(|&pixel| palette.number(pixel)).collect();
        encoder.write_frame(&gif::Frame { width, height, delay, buffer, ..Default::default() }).map_err(failure)?;
    }
    encoder.into_inner().map_err(failure)
}
