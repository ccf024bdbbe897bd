use super::{Setup, View};
use crate::config::ElasticForm;
use crate::measures::{counted, extremes};

impl Setup {
    /// How finely the model and the waves are sampled at the highest frequency.
    fn sampling(&self, highest: f64) -> String {
        let (earth, slowest) = (&self.earth, self.earth.speeds().0);
        let points = earth.grid.points_per_wavelength(slowest, highest);
        let view = View::new(earth, 0..earth.grid.shape().1, self.accurate_spacing(highest, None));
        let finer =
            view.ok().map(|view| view.grid.points_per_wavelength(slowest, highest)).filter(|&finer| finer > points);
        let finer = finer.map(|finer| format!(", and {finer:.1} on the finer grid of the waves")).unwrap_or_default();
        format!(
            "{points:.1} points per wavelength at {highest} Hz{finer}; the grid is accurate to {:.1} Hz",
            self.accurate_to()
        )
    }

    /// The facts of a job, as (heading, text).
    pub fn describe(&self) -> Vec<(&'static str, String)> {
        let (earth, acquisition) = (&self.earth, &self.acquisition);
        let ((nz, nx), (dz, dx), (depth, width), (top, left)) =
            (earth.grid.shape(), earth.grid.spacing(), earth.grid.extent(), earth.origin);
        let physics = match earth.form {
            None => "acoustic",
            Some(ElasticForm::Paper) => "elastic, moduli outside the derivatives",
            Some(ElasticForm::Conservative) => "elastic, conservative",
        };
        let surface = if self.config.model.free_surface { "free surface" } else { "absorbing top" };
        let relief = earth.ground.as_ref().map(|ground| {
            let (highest, lowest) = extremes(ground.relief.depths().iter().map(|depth| depth + top));
            let what = if earth.is_marine() { "water down to" } else { "topography at" };
            format!("; {what} z = {highest:.1} to {lowest:.1} m")
        });
        let floor = earth.floor.as_ref().map(|floor| {
            let (highest, lowest) = extremes(floor.depths.iter().map(|depth| depth + top));
            format!(
                "; sea floor at z = {highest:.1} to {lowest:.1} m{}",
                if floor.is_stated { "" } else { ", to be refined" }
            )
        });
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
        let live = acquisition.live.indexed_iter().filter(|(_, live)| **live);
        let offsets = range(
            &mut live.map(|((i, j), _)| (acquisition.survey.sources[i].x - acquisition.survey.receivers[j].x).abs()),
        );
        let swapped = if acquisition.swapped { "; sources and receivers trade places, by reciprocity" } else { "" };
        let origin = if self.records.is_some() { "recorded" } else { "synthetic" };
        let ((slowest, fastest), lowest, highest) =
            (earth.speeds(), self.frequencies[0], self.frequencies[self.frequencies.len() - 1]);
        let fixed = 100.0 * earth.fixed.iter().filter(|&&fixed| fixed).count() as f64 / (nz * nx) as f64;

        let visits = self.schedule.0.len();

        let mut facts = vec![
            ("Physics", format!("{physics}; {surface}{}", relief.or(floor).unwrap_or_default())),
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
                match self.span {
                    None => {
                        let (stages, _) = counted(visits, "stage");
                        let (cycles, _) = counted(self.schedule.0[visits - 1].cycle, "cycle");
                        format!("{lowest} to {highest} Hz; {stages} in {cycles}")
                    }
                    Some(_) => format!("{lowest} to {highest} Hz; up to {visits} stages, as the fit calls for them"),
                },
            ),
            ("Sampling", self.sampling(highest)),
        ];
        facts.splice(3..3, self.catalogue.iter().map(|catalogue| ("Records", catalogue.describe(&self.config))));
        facts
            .extend((!self.holdout.is_empty()).then(|| ("Held out", format!("{}, to judge each stage", self.holdout))));
        facts.extend(self.band.iter().map(|band| {
            ("Usable band", format!("{:.1} to {:.1} Hz, strongest at {:.1} Hz", band.lowest, band.highest, band.peak))
        }));
        if let Some(source) = self.point_source {
            let derived = [(&earth.medium.density, "; Gardner's density"), (&earth.medium.quality, "; Q is estimated")];
            let derived: String =
                derived.iter().filter(|(given, _)| given.is_derived()).map(|(_, text)| *text).collect();
            let how = if earth.regime.has_surface_waves() {
                "as surface waves".into()
            } else {
                format!("with a wavelet {:.3} s after the shot", source.lag)
            };
            let text = format!("corrected to lines, {how}; damping {}/s", self.damping);
            facts.push(("Point sources", text + &derived));
        }
        facts
    }
}
