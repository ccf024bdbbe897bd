//! What is drawn of the first breaks, and of the start that was made from them.

use fwi::records::{Layout, Pair};
use fwi::{FirstBreaks, TomogramImage, Tomography};
use ndarray::{Array2, Zip};

use crate::plot::{Figure, Image, Scale};
use crate::records::{by_station, place};

pub fn picks(breaks: &FirstBreaks) -> Figure {
    let mut figure = Figure::new(2);
    for shot in &breaks.shots {
        let traces = shot.traces.iter().map(|&trace| &breaks.traces[trace]);
        let count = shot.traces.len();
        let first = breaks.traces[shot.traces[0]];
        let title = format!("Shot {}, at {}", first.shot, place(first.pair.source));
        let x = ("trace", 1.0, count as f64);
        let y = ("time (ms)", 1e3 * shot.times.0, 1e3 * shot.times.1);
        let marks = (1..).zip(traces).filter_map(|(number, trace)| Some((f64::from(number), 1e3 * trace.pick?.time)));
        let image = Image::new(title, shot.samples.clone(), x, y, Scale::Signed(1.0));
        figure.push(image.mark([]).mark([]).mark(marks));
    }
    figure
}

/// The picks and their residuals, by source and receiver.
pub fn residuals(Tomography { breaks, tomogram, .. }: &Tomography) -> Figure {
    let layout = Layout::new(breaks.picks().map(|(trace, _)| trace.pair).collect::<Vec<Pair>>());
    let times: Vec<f64> = breaks.picks().map(|(_, pick)| 1e3 * pick.time).collect();
    let title = format!("Pick less prediction: {:.2} ms rms", 1e3 * tomogram.rms());
    let residuals = tomogram.residuals.iter().map(|residual| 1e3 * residual);
    let mut figure = Figure::new(2);
    figure.push(by_station(&layout, "Picks".into(), times.iter().copied(), Scale::covering(&times)).unit("ms"));
    figure.push(by_station(&layout, title, residuals, Scale::Signed(250.0 * breaks.period)).unit("ms"));
    figure
}

/// The tomogram, faded below its rays, and their number.
pub fn tomogram(found: &Tomography) -> Figure {
    let TomogramImage { origin, spacing, vp, rays, .. } = found.image();
    let is_reached = |(row, column): (usize, usize)| {
        origin.0 + row as f64 * spacing <= found.tomogram.reach(origin.1 + column as f64 * spacing)
    };
    let count = |vp: &f64, rays: &f64| if vp.is_nan() || *rays < 0.1 { f64::NAN } else { rays.log10().max(0.0) };
    let seen = Array2::from_shape_fn(vp.dim(), is_reached);
    let rays = Zip::from(&vp).and(&rays).map_collect(count);
    let image = |title: &str, values: &Array2<f64>| {
        Image::section(title, values.view(), origin, (spacing, spacing), Scale::covering(values))
    };
    let mut figure = Figure::new(1);
    figure.push(image("Vp of the first breaks", &vp).fade(seen));
    figure.push(image("Rays through each cell", &rays).unit("log10"));
    figure
}
