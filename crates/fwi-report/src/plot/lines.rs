use plotters::prelude::*;

use super::{Area, FONT, PALETTE, draw_title, failed, span, tick, tick_within};
use crate::Result;

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Stroke {
    /// A line in the next colour.
    Line,
    /// Dots in the next colour.
    Dots,
    /// A thin grey line.
    Faint,
    /// A line whose colour shows how far through a sequence it is, from 0 to 1.
    Shade(f64),
    /// The area inside the curve, in pale blue.
    Area,
}

/// One curve.
struct Series {
    /// For the legend; left out if empty.
    label: String,
    /// `(x, y)`. Points that are not finite are skipped.
    points: Vec<(f64, f64)>,
    /// Its look.
    stroke: Stroke,
}

/// Curves on shared axes.
#[derive(Default)]
pub struct Lines {
    title: String,
    labels: [String; 2],
    logarithmic: [bool; 2],
    downward: bool,
    series: Vec<Series>,
}

impl Lines {
    /// An empty chart with the labels of its axes.
    pub fn new(title: impl Into<String>, x: &str, y: &str) -> Self {
        Self { title: title.into(), labels: [x.into(), y.into()], ..Self::default() }
    }

    /// Makes the (x, y) axes logarithmic.
    pub fn logarithmic(self, x: bool, y: bool) -> Self {
        Self { logarithmic: [x, y], ..self }
    }

    /// Makes y grow downwards.
    pub fn downward(self) -> Self {
        Self { downward: true, ..self }
    }

    /// Adds a curve.
    pub fn with(
        mut self,
        label: impl Into<String>,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.series.push(Series { label: label.into(), points: points.into_iter().collect(), stroke });
        self
    }

    /// Adds the 90 % interval of a curve, whose points are (x, its standard deviation, y).
    pub(crate) fn with_interval(self, label: &str, points: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let sides = |(x, deviation, y): (f64, f64, f64)| {
            let half = fwi::Uncertainty::NINETY_PER_CENT * deviation;
            ((x - half, y), (x + half, y))
        };
        let (left, right): (Vec<_>, Vec<_>) = points.into_iter().map(sides).unzip();
        self.with(label, Stroke::Area, left.into_iter().chain(right.into_iter().rev()))
    }

    fn placed<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = (f64, f64)> + 'a {
        let place = |value: f64, axis: usize| if self.logarithmic[axis] { value.log10() } else { value };
        series.points.iter().map(move |&(x, y)| (place(x, 0), place(y, 1))).filter(|(x, y)| (x + y).is_finite())
    }

    pub(super) fn height(&self) -> u32 {
        if self.downward { 520 } else { 360 }
    }

    pub(super) fn draw(&self, area: &Area) -> Result<()> {
        let all = || self.series.iter().flat_map(|series| self.placed(series));
        let (left, right) = span(all().map(|at| at.0));
        let (low, high) = span(all().map(|at| at.1));
        let side = 0.02 * (right - left);
        let pad = 0.05 * (high - low);
        draw_title(area, &self.title, 78)?;
        // The legend has a line of its own, where it hides no curve.
        let mut legend_at = 78;
        let mut builder = ChartBuilder::on(area);
        builder.margin_top(56).margin_left(8).margin_right(22).x_label_area_size(48).y_label_area_size(70);
        let y_range = if self.downward { high..low } else { low - pad..high + pad };
        let mut chart = builder.build_cartesian_2d(left - side..right + side, y_range).map_err(failed)?;
        let [x_tick, y_tick] = [(0, right - left), (1, high - low)].map(|(axis, length)| {
            move |value: &f64| match self.logarithmic[axis] {
                false => tick_within(length, value),
                true if length < 2.0 => tick(
                    &format!("{:.*e}", if length < 0.3 { 2 } else { 1 }, 10_f64.powf(*value)).parse().unwrap_or(0.0),
                ),
                true if (value - value.round()).abs() < 1e-6 => format!("1e{}", value.round() + 0.0),
                true => String::new(),
            }
        });
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(RGBColor(230, 230, 230))
            .label_style((FONT, 15))
            .x_labels(8)
            .y_labels(8);
        mesh.x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .draw()
            .map_err(failed)?;

        let mut colours = PALETTE.iter().cycle().map(|&(r, g, b)| RGBColor(r, g, b));
        for series in &self.series {
            let (colour, width) = match series.stroke {
                Stroke::Faint => (RGBColor(130, 130, 130), 1),
                Stroke::Area => (RGBColor(200, 220, 240), 0),
                Stroke::Shade(fraction) => {
                    let (r, g, b) = colorous::VIRIDIS.eval_continuous(0.9 * fraction).as_tuple();
                    (RGBColor(r, g, b), 1)
                }
                Stroke::Line | Stroke::Dots => (colours.next().unwrap_or(BLACK), 2),
            };
            match series.stroke {
                Stroke::Dots => chart.draw_series(self.placed(series).map(|at| Circle::new(at, 3, colour.filled()))),
                Stroke::Area => chart.draw_series([Polygon::new(Vec::from_iter(self.placed(series)), colour.filled())]),
                _ => chart.draw_series(LineSeries::new(self.placed(series), colour.stroke_width(width))),
            }
            .map_err(failed)?;
            if !series.label.is_empty() {
                let style: TextStyle = (FONT, 14).into();
                area.draw(&Rectangle::new([(legend_at, 39), (legend_at + 14, 43)], colour.filled())).map_err(failed)?;
                area.draw_text(&series.label, &style, (legend_at + 18, 34)).map_err(failed)?;
                legend_at += 32 + area.estimate_text_size(&series.label, &style).map_err(failed)?.0 as i32;
            }
        }
        Ok(())
    }
}
