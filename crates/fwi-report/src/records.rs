//! What is drawn of the records: how they are predicted, and what was repaired.

use std::f64::consts::PI;

use fwi::records::{Action, Layout, Term};
use fwi::{Assessment, Dispersion, Gathers};
use ndarray::{Array2, s};

use crate::plot::{Figure, Image, Lines, Scale, Stroke};

/// The most rows or columns of a picture by station. Its panel has no more pixels than that.
const MOST_STATIONS: usize = 370;
/// A gather is shown until it has had this share of its energy, and for half as long again.
const PASSED: f64 = 0.98;

/// A station's position, for a title.
pub fn place([x, z]: [f64; 2]) -> String {
    format!("x = {:.0} m, z = {:.0} m", x.round() + 0.0, z.round() + 0.0)
}

/// The last row of a gather that is worth showing. Records often go on for long after the waves have passed.
fn last_shown(gather: &Array2<f64>) -> usize {
    let energies =
        gather.map_axis(ndarray::Axis(1), |row| row.iter().filter(|own| own.is_finite()).map(|own| own * own).sum());
    let mut left: f64 = PASSED * energies.sum();
    let passed = energies.iter().position(|energy| {
        left -= energy;
        left < 0.0
    });
    passed.map_or(usize::MAX, |row| row + row / 2 + 1).min(gather.nrows() - 1)
}

pub fn gathers(gathers: &Gathers) -> Figure {
    let Gathers { recorded, predicted, .. } = gathers;
    let peaks = recorded.fold_axis(ndarray::Axis(0), 0.0, |peak, sample| sample.abs().max(*peak));
    let last = last_shown(&(predicted / &peaks));
    let x = ("trace", 1.0, recorded.ncols() as f64);
    let y = ("time (s)", 0.0, gathers.interval * last as f64);
    let mut figure = Figure::new(2);
    for (name, values) in [("Recorded", recorded), ("Predicted", predicted)] {
        let station = if gathers.is_of_receiver { "receiver" } else { "source" };
        let title = format!("{name}, {station} at {}", place([gathers.source_x, gathers.source_z]));
        figure.push(Image::new(title, &values.slice(s![..=last, ..]) / &peaks, x, y, Scale::Signed(0.6)));
    }
    figure
}

pub fn wavelet(gathers: &Gathers) -> Figure {
    let mut figure = Figure::new(1);
    figure.push(Lines::new("Wavelet of that gather", "time (s)", "").with("", Stroke::Line, gathers.wavelet.clone()));
    figure
}

/// The rank of each value among the distinct ones, and their number.
fn ranks(values: Vec<(usize, [f64; 2])>) -> (Vec<usize>, usize) {
    let order = |a: &(usize, [f64; 2]), b: &(usize, [f64; 2])| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    let mut distinct = values.clone();
    distinct.sort_by(order);
    distinct.dedup();
    (values.iter().map(|value| distinct.partition_point(|other| order(other, value).is_lt())).collect(), distinct.len())
}

/// A value for each trace, as a picture with a row a source and a column a receiver. On a long line, one trace stands
/// for those that share its pixel.
pub fn by_station(layout: &Layout, title: String, values: impl Iterator<Item = f64>, scale: Scale) -> Image {
    let (rows, sources) = ranks(layout.pairs().iter().map(|pair| (0, pair.source)).collect());
    let (columns, receivers) = ranks(layout.pairs().iter().map(|pair| (pair.component, pair.receiver)).collect());
    let height = sources.min(MOST_STATIONS);
    let width = receivers.min(MOST_STATIONS);
    let mut picture = Array2::from_elem((height, width), f64::NAN);
    for ((row, column), value) in rows.into_iter().zip(columns).zip(values) {
        picture[(row * height / sources, column * width / receivers)] = value;
    }
    Image::new(title, picture, ("receiver", 1.0, receivers as f64), ("source", 1.0, sources as f64), scale)
}

/// Before and after, at the lowest and the middle frequency of the verdict.
pub fn phases(assessment: &Assessment) -> Figure {
    let mut figure = Figure::new(2);
    let mut shown = vec![0, assessment.frequencies.len() / 2];
    shown.dedup();
    for k in shown {
        for (name, fit) in [("start", &assessment.before), ("result", &assessment.after)] {
            let title = format!("In the {name}, {:.1} Hz", assessment.frequencies[k]);
            let degrees = fit.phases.column(k).into_iter().map(|phase| phase * 180.0 / PI);
            figure.push(by_station(&assessment.layout, title, degrees, Scale::Signed(180.0)).unit("degrees"));
        }
    }
    figure
}

/// The gains and delays that were taken out, and the dropped traces. There is no figure if nothing was.
pub fn repairs(assessment: &Assessment) -> Option<Figure> {
    let corrections = assessment.corrections.as_ref()?;
    let mut charts = Vec::new();
    let gains = |terms: &[Term]| terms.iter().map(|term| (term.x, term.gain)).collect::<Vec<_>>();
    let delays = corrections.shots.iter().map(|term| (term.x, 1e3 * term.delay)).collect();
    for (title, x, y, usual, points) in [
        ("Strength of each shot", "x (m)", "factor", 1.0, gains(&corrections.shots)),
        ("Firing time of each shot", "x (m)", "ms late", 0.0, delays),
        ("Gain of each station", "x (m)", "factor", 1.0, gains(&corrections.stations)),
        ("Gain of each channel", "offset (m)", "factor", 1.0, gains(&corrections.channels)),
    ] {
        if points.iter().any(|point| point.1 != usual) {
            // In a borehole many stations share an x, so they are counted down the hole.
            let is_hole = 3 * points.windows(2).filter(|two| two[0].0 == two[1].0).count() > points.len();
            let counted = (1..).zip(&points).map(|(number, point)| (f64::from(number), point.1));
            let (x, points) = if is_hole { ("number", counted.collect()) } else { (x, points) };
            charts.push(Lines::new(title, x, y).with("", Stroke::Dots, points));
        }
    }
    let dropped: Vec<_> = assessment.repairs.iter().filter(|repair| repair.finding.action == Action::Dropped).collect();
    if !dropped.is_empty() {
        let mut faults: Vec<_> = dropped.iter().map(|repair| repair.finding.fault).collect();
        faults.sort();
        faults.dedup();
        charts.push(faults.into_iter().fold(
            Lines::new("Dropped traces", "receiver x (m)", "source x (m)"),
            |chart, fault| {
                let own = dropped.iter().filter(|repair| repair.finding.fault == fault);
                chart.with(fault.name(), Stroke::Dots, own.map(|repair| (repair.receiver_x, repair.source_x)))
            },
        ));
    }
    let mut figure = (!charts.is_empty()).then(|| Figure::new(2))?;
    for chart in charts {
        figure.push(chart);
    }
    Some(figure)
}

pub fn dispersion(dispersion: &Dispersion) -> Figure {
    let Dispersion { frequencies, velocities, .. } = *dispersion;
    let x = ("frequency (Hz)", frequencies.0, frequencies.1);
    let y = ("phase velocity (m/s)", velocities.0, velocities.1);
    let mut figure = Figure::new(2);
    for (name, values) in [("Recorded", &dispersion.recorded), ("Predicted", &dispersion.predicted)] {
        figure.push(Image::new(name, values.clone(), x, y, Scale::Between(0.0, 1.0)).upward());
    }
    figure
}
