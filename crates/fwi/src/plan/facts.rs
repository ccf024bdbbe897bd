//! The facts of a plan in words, for `fwi check` and the report.

use fwi_records::statistics::extremes;
use fwi_survey::wording::counted;

use crate::earth::{Earth, Mesh, Sampling, Spacing};
use crate::strategy::Problem;

/// How finely the model and the waves are sampled at the highest frequency.
fn sampling(earth: &Earth, highest: f64) -> String {
    let points = earth.frame.grid.points_per_wavelength(earth.speeds.0, highest);
    let mesh = Mesh::whole(earth, Spacing::accurate(earth, highest, None));
    let finer =
        mesh.ok().map(|mesh| mesh.grid.points_per_wavelength(earth.speeds.0, highest)).filter(|&finer| finer > points);
    let finer = finer.map(|finer| format!(", and {finer:.1} on the finer grid of the waves")).unwrap_or_default();
    format!(
        "{points:.1} points per wavelength at {highest} Hz{finer}; the grid is accurate to {:.1} Hz",
        Sampling::accurate_to(earth)
    )
}

/// The facts as (heading, text).
pub fn of(Problem { forward, data, schedule, .. }: &Problem) -> Vec<(&'static str, String)> {
    let earth = &forward.earth;
    let acquisition = &forward.acquisition;
    let recorded = data.recorded.as_ref();
    let (nz, nx) = earth.frame.grid.shape();
    let (dz, dx) = earth.frame.grid.spacing();
    let (depth, width) = earth.frame.grid.extent();
    let (top, left) = earth.frame.origin;
    let range = |values: &mut dyn Iterator<Item = f64>| {
        let (low, high) = extremes(values);
        // To a centimetre, or to a hundredth of a cell.
        let digits = 10_f64.powf((100.0 / dx.min(dz)).log10().ceil().max(2.0));
        let [low, high] = [low, high].map(|metres| (metres * digits).round() / digits + 0.0);
        if low == high { format!("{low} m") } else { format!("{low} to {high} m") }
    };
    let [sources, receivers] = acquisition.in_the_field().map(|stations| {
        let (x, z) =
            (range(&mut stations.iter().map(|at| at.x + left)), range(&mut stations.iter().map(|at| at.z + top)));
        format!("{}, at x = {x}, z = {z}", stations.len())
    });
    let offsets = (0..acquisition.traces()).map(|trace| acquisition.stations(trace));
    let offsets = range(&mut offsets.map(|[from, to]| (from.x - to.x).hypot(from.z - to.z)));
    let swapped = if acquisition.swapped { "; sources and receivers trade places, by reciprocity" } else { "" };
    let origin = if recorded.is_some() { "recorded" } else { "synthetic" };
    let (slowest, fastest) = earth.speeds;
    let lowest = schedule.distinct[0];
    let highest = schedule.highest();
    let fixed = 100.0 * earth.fixed.iter().filter(|&&fixed| fixed).count() as f64 / (nz * nx) as f64;

    let stages = schedule.places().count();

    let mut facts = vec![
        ("Physics", earth.describe()),
        (
            "Model",
            format!(
                "{nz} x {nx} samples (nz x nx) at {dz} x {dx} m; x = {}, z = {}",
                range(&mut [left, left + width].into_iter()),
                range(&mut [top, top + depth].into_iter())
            ),
        ),
        ("Velocities", format!("{slowest:.0} to {fastest:.0} m/s; {fixed:.0} % of the cells are fixed")),
        ("Sources", sources),
        ("Receiver channels", receivers),
        ("Traces", format!("{} {origin}, at offsets of {offsets}{swapped}", acquisition.traces())),
        (
            "Frequencies",
            match schedule.band {
                None => {
                    let (cycles, _) = counted(schedule.places().filter(|place| place.step == 0).count(), "cycle");
                    format!("{lowest} to {highest} Hz; {} in {cycles}", counted(stages, "stage").0)
                }
                Some(_) => format!("{lowest} to {highest} Hz; up to {stages} stages, as the fit calls for them"),
            },
        ),
        ("Sampling", sampling(earth, highest)),
    ];
    facts.splice(3..3, recorded.map(|traces| ("Records", traces.reader.sampler.catalogue.describe())));
    facts.extend((!data.holdout.is_empty()).then(|| ("Held out", format!("{}, to judge each stage", data.holdout))));
    facts.extend(data.band.iter().map(|band| {
        ("Usable band", format!("{:.1} to {:.1} Hz, strongest at {:.1} Hz", band.lowest, band.highest, band.peak))
    }));
    if let Some(source) = recorded.and_then(|traces| traces.treatment.point_source) {
        let derived = [
            (earth.materials.derives_density(), "; Gardner's density"),
            (earth.materials.estimates_q(), "; Q is estimated"),
        ];
        let derived: String = derived.iter().filter(|(is, _)| *is).map(|(_, text)| *text).collect();
        let lagged = format!("with a wavelet {:.3} s after the shot", source.lag);
        let how = if earth.nature.is_land() { "as surface waves".into() } else { lagged };
        facts.push(("Point sources", format!("corrected to lines, {how}; damping {}/s{derived}", forward.damping)));
    }
    facts
}
