//! Pictures: a grid of panels, drawn with a font that is built in.

mod image;
mod lines;

use std::path::Path;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;

pub use self::image::{Image, Scale};
pub use self::lines::{Lines, Stroke};
use crate::{Error, Result};

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
/// Colours that stay apart for the colour-blind (Okabe & Ito).
const PALETTE: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (60, 60, 60)];

/// The pixels across a panel of a page. Two such lie side by side on a laptop, and one is still legible on a phone.
const NARROW: u32 = 520;

/// One chart of a figure.
#[non_exhaustive]
#[allow(missing_docs)]
#[allow(clippy::large_enum_variant, reason = "a figure has few panels, and a box would change the public type")]
pub enum Panel {
    Image(Image),
    Lines(Lines),
}

impl From<Image> for Panel {
    fn from(image: Image) -> Self {
        Self::Image(image)
    }
}

impl From<Lines> for Panel {
    fn from(lines: Lines) -> Self {
        Self::Lines(lines)
    }
}

impl Panel {
    /// Pixels from top to bottom, at this width.
    fn height(&self, width: u32) -> u32 {
        match self {
            Self::Image(image) => image.height(width),
            Self::Lines(lines) => lines.height(),
        }
    }

    fn draw(&self, area: &Area) -> Result<()> {
        match self {
            Self::Image(image) => image.draw(area),
            Self::Lines(lines) => lines.draw(area),
        }
    }
}

/// Panels, row by row. One column of tall sections is drawn as a row.
pub struct Figure {
    columns: usize,
    panels: Vec<Panel>,
}

impl Figure {
    /// An empty figure.
    pub fn new(columns: usize) -> Self {
        Self { columns: columns.max(1), panels: Vec::new() }
    }

    /// Adds a panel.
    pub fn push(&mut self, panel: impl Into<Panel>) -> &mut Self {
        self.panels.push(panel.into());
        self
    }

    /// The figure as a PNG file.
    pub fn png(&self) -> Result<Vec<u8>> {
        let are_tall = self.panels.iter().all(|panel| matches!(panel, Panel::Image(image) if image.is_tall()));
        match self.columns {
            1 if are_tall => draw(&self.panels, self.panels.len().clamp(1, 3), NARROW),
            columns => draw(&self.panels, columns, [1100, 700, NARROW][columns.min(3) - 1]),
        }
    }

    /// Whether it shows sections that are best seen at the whole width of a page.
    pub(crate) fn is_wide(&self) -> bool {
        self.panels.iter().all(|panel| matches!(panel, Panel::Image(image) if image.is_wide()))
    }

    /// How many panels belong side by side, where there is room.
    pub(crate) fn abreast(&self) -> usize {
        if self.columns == 1 { self.panels.len() } else { self.columns }.clamp(2, 3)
    }

    /// The panels one below another, as a PNG file for a narrow page.
    pub(crate) fn narrow_png(&self) -> Result<Vec<u8>> {
        draw(&self.panels, 1, NARROW)
    }

    /// A PNG file of each panel, which a page can arrange to suit its width.
    pub(crate) fn panel_pngs(&self) -> Result<Vec<Vec<u8>>> {
        self.panels.chunks(1).map(|panel| draw(panel, 1, NARROW)).collect()
    }

    /// Writes the figure as a PNG file.
    pub fn save(&self, path: &Path) -> Result<()> {
        let png = self.png()?;
        Ok(fwi::io::write_atomically(path, |out| out.write_all(&png))?)
    }
}

/// Some panels as a PNG file, row by row.
fn draw(panels: &[Panel], columns: usize, panel_width: u32) -> Result<Vec<u8>> {
    static FONT_LOADED: Once = Once::new();
    FONT_LOADED.call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
    let height = panels.iter().map(|panel| panel.height(panel_width)).max().unwrap_or(1);
    let rows = panels.len().div_ceil(columns).max(1);
    let size = (panel_width * columns as u32, height * rows as u32);
    let mut pixels = vec![255; 3 * (size.0 * size.1) as usize];
    {
        let areas = BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area().split_evenly((rows, columns));
        panels.iter().zip(&areas).try_for_each(|(panel, area)| panel.draw(area))?;
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size.0, size.1);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_deflate_compression(png::DeflateCompression::Level(2));
    encoder.write_header().and_then(|mut writer| writer.write_image_data(&pixels)).map_err(failed)?;
    Ok(file)
}

/// Writes a panel's title so many pixels from its left. One that would not fit is made smaller.
fn draw_title(area: &Area, title: &str, indent: u32) -> Result<()> {
    let size = 19.0;
    let length = area.estimate_text_size(title, &(FONT, size).into()).map_err(failed)?.0;
    let share = f64::from(area.dim_in_pixel().0 - indent - 8) / f64::from(length.max(1));
    area.draw_text(title, &(FONT, size * share.min(1.0)).into(), (indent as i32, 8)).map_err(failed)
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Draw(error.to_string())
}

/// The range of the finite values, widened if it is a point.
fn span(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    match finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value))) {
        (low, high) if low > high => (0.0, 1.0),
        (low, high) if high - low <= 1e-9 * high.abs() => {
            (low - 0.05 * low.abs().max(1e-9), high + 0.05 * high.abs().max(1e-9))
        }
        range => range,
    }
}

/// A tick label on an axis of this length, where rounding may have left a zero not quite zero.
fn tick_within(length: f64, value: &f64) -> String {
    tick(if value.abs() < 1e-9 * length { &0.0 } else { value })
}

/// A tick label without trailing zeros.
fn tick(value: &f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(*value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}
