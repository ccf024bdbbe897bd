//! Where the records have measured a result's velocities, and where those are still the start's.
//!
//! A wave measures the smooth velocities along its way. Below the deepest first arrivals, reflections can add detail, but they
//! leave its depth and the velocities around it to the start. On land it is the surface waves that count.

use fwi_operators::smooth;
use fwi_records::statistics::{extremes, quantile};
use fwi_tomography::Point;
use ndarray::{Array2, ArrayView3, Zip};

use super::{Outcome, Seen, profile};
use crate::error::Result;
use crate::strategy::Problem;

/// Rays are traced from about so many sources in each window, to about so many receivers of each.
const SOURCES: usize = 16;
const RECEIVERS: usize = 64;
/// A wave feels the ground within about this part of a wavelength of its ray.
const FELT: f64 = 0.5;

impl Seen {
    pub(crate) fn of(problem: &Problem, outcome: &Outcome) -> Result<Self> {
        let earth = &problem.forward.earth;
        let model = outcome.model();
        let lowest = outcome.lowest_frequency(&problem.schedule);
        let highest = problem.schedule.highest().min(outcome.decisions.highest(&problem.schedule));
        let on_land = profile::seen(problem, model, lowest).zip(profile::depth_seen(problem, model, lowest));
        let (share, depth) = match on_land {
            Some((is_seen, depth)) => (is_seen.mapv(f64::from) * earth.free(), depth),
            None => {
                let share = by_rays(problem, model, earth.mean_speed / (lowest * highest).sqrt())? * earth.free();
                let depth = usual_depth(problem, &share);
                (share, depth)
            }
        };
        let is_unseen = Zip::from(&share).and(&earth.fixed).map_collect(|&share, &is_fixed| share < 0.5 && !is_fixed);
        Ok(Self { share, is_unseen, depth })
    }
}

/// At most so many of some items, with the first and the last among them.
fn evenly<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = most.min(items.len());
    (0..count).map(move |k| &items[k * (items.len() - 1) / (count - 1).max(1)])
}

/// 1 among the rays of the first arrivals in a model, and falling to 0 within about a `wavelength` of them.
fn by_rays(problem: &Problem, model: ArrayView3<f64>, wavelength: f64) -> Result<Array2<f64>> {
    let frame = &problem.forward.earth.frame;
    let acquisition = &problem.forward.acquisition;
    let all = acquisition.layout().pairs();
    let sources = evenly(&acquisition.by_source, SOURCES * problem.forward.windows.len());
    // Rays are found source by source, so they run from whichever side has fewer stations.
    let ends = |trace: usize| match acquisition.swapped {
        true => [all[trace].receiver, all[trace].source],
        false => [all[trace].source, all[trace].receiver],
    };
    let pairs: Vec<[Point; 2]> =
        sources.flat_map(|traces| evenly(traces, RECEIVERS)).map(|&(_, trace)| ends(trace)).collect();
    let longest = extremes(all.iter().map(|pair| pair.distance())).1;
    let section = frame.section(problem.forward.earth.horizontal_vp(model).view(), longest)?;

    let (dz, dx) = frame.grid.spacing();
    let mut crossed = Array2::zeros(frame.grid.shape());
    for ray in section.rays(&pairs) {
        for two in ray.windows(2) {
            let [along, down] = [0, 1].map(|axis| two[1][axis] - two[0][axis]);
            let steps = (along / dx).abs().max((down / dz).abs()).ceil().max(1.0);
            for part in (0..=steps as u32).map(|step| f64::from(step) / steps) {
                crossed[frame.nearest([two[0][0] + part * along, two[0][1] + part * down])] = 1.0;
            }
        }
    }
    // At the edge of a bundle of rays the blur leaves a half, and sparse rays leave less.
    let blurred = smooth(crossed.view(), (FELT * wavelength / dz, FELT * wavelength / dx));
    Ok(blurred.mapv(|share| (4.0 * share).min(1.0)))
}

/// The median depth of the deepest cell that is seen, over the columns between the stations.
fn usual_depth(problem: &Problem, share: &Array2<f64>) -> f64 {
    let frame = &problem.forward.earth.frame;
    let (dz, dx) = frame.grid.spacing();
    let stations = problem.forward.acquisition.in_the_field().into_iter().flatten();
    let (first, last) = extremes(stations.map(|station| station.x / dx));
    let depth = |column: usize| {
        let deepest = share.column(column).iter().rposition(|&share| share >= 0.5).unwrap_or(0);
        (deepest as f64 * dz - frame.topography().map_or(0.0, |relief| relief.depths()[column])).max(0.0)
    };
    quantile((first as usize..=(last.ceil() as usize).min(share.ncols() - 1)).map(depth), 0.5)
}
