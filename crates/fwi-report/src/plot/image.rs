use ndarray::{Array2, ArrayView2};
use plotters::prelude::*;

use super::{Area, FONT, draw_title, failed, span, tick, tick_within};
use crate::Result;

const BAR_WIDTH: u32 = 80;
/// The height over the width of a picture that is not to scale, and the pixels that a taller section may have.
const TALL: f64 = 0.7;
const MOST_HEIGHT: f64 = 660.0;
/// A long, low section on a narrow page is stretched to a height of this many pixels.
const LEAST_HEIGHT: f64 = 150.0;
/// The part of its distance from white that a faded colour keeps.
const FADED: f64 = 0.3;
/// A scale has so many colours, and an odd number so that one lies in its middle. What is no number is grey.
const SHADES: usize = 511;
const GREY: [u8; 3] = [200; 3];

/// How values become colours.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Scale {
    /// From the lowest value to the highest.
    Between(f64, f64),
    /// Red and blue, this far on either side of zero.
    Signed(f64),
}

impl Scale {
    /// Covers all of the values.
    pub fn covering<'a>(values: impl IntoIterator<Item = &'a f64>) -> Self {
        let (low, high) = span(values.into_iter().copied());
        Self::Between(low, high)
    }

    /// The lowest and the highest of some values, without the few wild ones that would wash out a picture.
    pub(crate) fn spanning_most<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
        Self::spanning(values, 1.0 / 500.0)
    }

    /// The same without this share of them at either end.
    pub(crate) fn spanning<'a>(values: impl IntoIterator<Item = &'a f64>, wild: f64) -> (f64, f64) {
        let mut values: Vec<f64> = values.into_iter().copied().filter(|value| !value.is_nan()).collect();
        let count = values.len();
        let wild = (wild * values.len() as f64) as usize;
        if wild > 0 {
            values.select_nth_unstable_by(wild, f64::total_cmp);
            values[wild..].select_nth_unstable_by(count - 2 * wild, f64::total_cmp);
        }
        span(values[wild..count - wild].iter().copied())
    }

    fn range(self) -> (f64, f64) {
        match self {
            Self::Between(low, high) => span([low, high]),
            Self::Signed(size) => span([-size, size]),
        }
    }

    fn shades(self) -> Vec<[u8; 3]> {
        let gradient = if matches!(self, Self::Signed(_)) { colorous::RED_BLUE } else { colorous::TURBO };
        fractions(SHADES as u32).map(|fraction| gradient.eval_continuous(fraction).as_array()).collect()
    }
}

/// An array in colour, first row on top, with a colour bar.
pub struct Image {
    title: String,
    values: Array2<f64>,
    scale: Scale,
    x: Axis,
    y: Axis,
    /// Whether both axes are lengths, so that the panel takes their proportions.
    to_scale: bool,
    unit: &'static str,
    marks: Vec<Vec<(f64, f64)>>,
    /// The units of the axes in one of the marks'.
    zoom: f64,
    lines: Vec<Vec<(f64, f64)>>,
    /// The values that are drawn in full colour, if not all are.
    seen: Option<Array2<bool>>,
    upward: bool,
}

/// A label, and the coordinates of the first and the last value.
type Axis = (&'static str, f64, f64);

impl Image {
    /// An array whose columns lie along `x` and rows along `y`. Each is a label, with its first and last coordinate.
    pub fn new(title: impl Into<String>, values: Array2<f64>, x: Axis, y: Axis, scale: Scale) -> Self {
        let title = title.into();
        let marks = Vec::new();
        let lines = Vec::new();
        Self {
            title,
            values,
            scale,
            x,
            y,
            to_scale: false,
            unit: "",
            marks,
            zoom: 1.0,
            lines,
            seen: None,
            upward: false,
        }
    }

    /// Puts the first row at the bottom.
    pub fn upward(self) -> Self {
        Self { upward: true, ..self }
    }

    /// Fades the values that are not `seen`.
    pub fn fade(self, seen: Array2<bool>) -> Self {
        Self { seen: Some(seen), ..self }
    }

    /// Draws a black line through those of some `(x, y)` that lie in the picture.
    pub fn line(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.lines.push(points.into_iter().map(|(x, y)| (x * self.zoom, y * self.zoom)).collect());
        self
    }

    /// Writes a unit above the colour bar.
    pub fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Marks a set of `(x, y)`: the first with dots, the second with triangles, and any other with crosses.
    pub fn mark(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.marks.push(points.into_iter().map(|(x, y)| (x * self.zoom, y * self.zoom)).collect());
        self
    }

    /// A section with axes in km, or in metres if it is under a km long. `origin` and `spacing` are (z, x) in metres, and
    /// its marks are in km.
    pub fn section(
        title: impl Into<String>,
        values: ArrayView2<f64>,
        origin: (f64, f64),
        spacing: (f64, f64),
        scale: Scale,
    ) -> Self {
        let is_small = spacing.1 * (values.ncols() as f64) < 1e3;
        let (metres, [across, down]) = if is_small { (1.0, ["x (m)", "z (m)"]) } else { (1e3, ["x (km)", "z (km)"]) };
        let axis = |label, first: f64, step: f64, count: usize| {
            (label, first / metres, (first + step * (count as f64 - 1.0)) / metres)
        };
        let x = axis(across, origin.1, spacing.1, values.ncols());
        let y = axis(down, origin.0, spacing.0, values.nrows());
        Self { to_scale: true, unit: "m/s", zoom: 1e3 / metres, ..Self::new(title, values.to_owned(), x, y, scale) }
    }

    fn aspect(&self) -> f64 {
        (self.y.2 - self.y.1) / (self.x.2 - self.x.1)
    }

    /// Whether it is a section that is too tall to lie above another, as one between boreholes is.
    pub(super) fn is_tall(&self) -> bool {
        self.to_scale && self.aspect() > TALL
    }

    /// Whether it is a section that is low enough to lie above another, as one along a line is.
    pub(super) fn is_wide(&self) -> bool {
        self.to_scale && !self.is_tall()
    }

    pub(super) fn height(&self, width: u32) -> u32 {
        let aspect = if self.to_scale { self.aspect() } else { TALL };
        // A tall section has the room for its proportions only where it stands beside others.
        let most = (MOST_HEIGHT / f64::from(width - BAR_WIDTH - 70)).max(TALL);
        90 + (f64::from(width - BAR_WIDTH - 70) * aspect.max(0.25).min(most)).max(LEAST_HEIGHT) as u32
    }

    pub(super) fn draw(&self, area: &Area) -> Result<()> {
        let (main, bar) = area.split_horizontally(area.dim_in_pixel().0 - BAR_WIDTH);
        let (left, right) = span([self.x.1, self.x.2]);
        let (top, bottom) = span([self.y.1, self.y.2]);
        let (low, high) = self.scale.range();
        draw_title(&main, &self.title, 62)?;
        let mut builder = ChartBuilder::on(&main);
        builder.margin_top(34).margin_left(8).margin_right(10).x_label_area_size(48).y_label_area_size(54);
        let mut chart = builder
            .build_cartesian_2d(left..right, if self.upward { top..bottom } else { bottom..top })
            .map_err(failed)?;
        let shades = self.scale.shades();
        paint(&chart.plotting_area().strip_coord_spec(), self.values.dim(), |(row, column)| {
            let at = (if self.upward { self.values.nrows().wrapping_sub(row + 1) } else { row }, column);
            let place = (self.values.get(at).unwrap_or(&f64::NAN) - low) / (high - low) * SHADES as f64;
            let colour = if place.is_nan() { GREY } else { shades[(place as usize).min(SHADES - 1)] };
            let is_faded = self.seen.as_ref().is_some_and(|seen| seen.get(at) == Some(&false));
            if is_faded { colour.map(|part| (255.0 - FADED * f64::from(255 - part)) as u8) } else { colour }
        })?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style((FONT, 15)).x_label_formatter(&tick).y_label_formatter(&tick).y_labels(7);
        // Each label along x needs about 60 pixels.
        mesh.x_labels((main.dim_in_pixel().0 as usize / 60).min(11));
        mesh.x_desc(self.x.0).y_desc(self.y.0).draw().map_err(failed)?;
        for points in &self.lines {
            let inside =
                points.iter().copied().filter(|(x, y)| (left..=right).contains(x) && (top..=bottom).contains(y));
            chart.draw_series(LineSeries::new(inside, BLACK.stroke_width(2))).map_err(failed)?;
        }
        for (set, points) in self.marks.iter().enumerate() {
            let points = points.iter().copied();
            match set {
                0 => chart.draw_series(points.map(|at| Circle::new(at, 2, WHITE.filled()))),
                1 => chart.draw_series(points.map(|at| TriangleMarker::new(at, 5, MAGENTA.filled()))),
                _ => chart.draw_series(points.map(|at| Cross::new(at, 4, BLACK.stroke_width(2)))),
            }
            .map_err(failed)?;
        }

        bar.draw_text(self.unit, &(FONT, 15).into(), (6, 14)).map_err(failed)?;
        let mut builder = ChartBuilder::on(&bar);
        builder.margin_top(34).margin_bottom(48).margin_left(6).right_y_label_area_size(58);
        let mut chart = builder.build_cartesian_2d(0.0..1.0, low..high).map_err(failed)?;
        paint(&chart.plotting_area().strip_coord_spec(), (SHADES, 1), |(row, _)| shades[SHADES - 1 - row])?;
        let tick = |value: &f64| format!(" {}", tick_within(high - low, value));
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style((FONT, 15)).y_label_formatter(&tick).y_labels(6).draw().map_err(failed)
    }
}

/// How far the middle of each of so many pixels is along their line, from 0 to 1.
fn fractions(pixels: u32) -> impl Iterator<Item = f64> {
    (0..pixels).map(move |pixel| (f64::from(pixel) + 0.5) / f64::from(pixels))
}

/// Fills an area with the colours of a table of this shape. Each pixel takes that of the nearest entry.
fn paint(area: &Area, (rows, columns): (usize, usize), colour: impl Fn((usize, usize)) -> [u8; 3]) -> Result<()> {
    let (width, height) = area.dim_in_pixel();
    let nearest =
        |pixels, count: usize| fractions(pixels).map(move |own| (own * (count as f64 - 1.0)).round() as usize);
    let across = Vec::from_iter(nearest(width, columns));
    let mut pixels = Vec::new();
    for rows in Vec::from_iter(nearest(height, rows)).chunk_by(|a, b| a == b) {
        let mut line = Vec::new();
        for columns in across.chunk_by(|a, b| a == b) {
            line.extend(std::iter::repeat_n(colour((rows[0], columns[0])), columns.len()));
        }
        rows.iter().for_each(|_| pixels.extend_from_slice(line.as_flattened()));
    }
    let bitmap: Option<BitMapElement<_>> = BitMapElement::with_owned_buffer((0, 0), (width, height), pixels);
    bitmap.iter().try_for_each(|bitmap| area.draw(bitmap)).map_err(failed)
}
