//! The plain simulations by which a finished run is assessed.

use fwi_records::Wavelet;

use super::assessment::Assessment;
use super::outcome::Outcome;
use super::verdict::{Fits, Signs};
use crate::error::Result;
use crate::misfit::{Compared, Validation, Validator};
use crate::strategy::Problem;

impl Assessment {
    /// Judges the state in which a run has ended.
    pub(super) fn of(problem: &Problem, state: &Outcome, validator: Validator) -> Result<Self> {
        let Problem { forward, data, schedule, .. } = problem;
        let earth = &forward.earth;
        let highest = state.decisions.highest(schedule);
        let frequencies = validator.frequencies(highest);
        let of_start = validator.compare(&earth.first_estimate(), highest)?;
        let of_result = validator.compare(&state.estimate, highest)?;
        // The ends of a band hold little signal, and must not decide alone.
        let held_out = |compared: &Compared| {
            let shares = compared.tallies().into_iter().map(|tally| tally.judging().share());
            shares.product::<f64>().powf((frequencies.len() as f64).recip())
        };
        let validation = if data.holdout.is_empty() {
            None
        } else {
            Some(Validation {
                before: held_out(&of_start),
                after: held_out(&validator.compare(&state.approved, highest)?),
            })
        };
        // Residuals that look random may be waves that the receivers alias. No more is noise than the records show by themselves.
        let most_noise = validator.ambient_noise(&of_result.comparison)?.unwrap_or(f64::INFINITY);
        let [before, after] = [&of_start, &of_result].map(|compared| {
            let mut fit = compared.fit();

            fit.noise = fit.noise.min(most_noise);
            fit
        });
        let gains = of_result.comparison.gains().clone();
        let with_own_wavelets =
            Compared { comparison: of_result.comparison.with_wavelet(Wavelet::PerSource), ..of_result };
        let per_shot = with_own_wavelets.fit().unexplained;
        let mut conditioning = validator.conditioning;
        conditioning.corrections =
            conditioning.corrections.map(|found| found.with_gains(forward.layout(), &gains.shots, &gains.stations));
        let missed = problem.missed(state.model())?;

        let fits = Fits { frequencies, before: &before, after: &after, per_shot, held_out: validation, missed };
        let signs = Signs::new(problem, state, fits, &conditioning);
        let (verdict, reasons) = signs.judge();
        let lacks_waves = !signs.is_fitted();

        let mut repairs =
            [data.records().map(|records| records.repairs.clone()).unwrap_or_default(), conditioning.repairs()]
                .concat();
        repairs.sort_by(|a, b| (&a.file, a.trace).cmp(&(&b.file, b.trace)));
        let left_out = state.left_out();
        let left_out = (!left_out.is_empty())
            .then(|| format!("{left_out:?} Hz were left out, since the records there are mostly noise"));
        let cut_off =
            format!("the band was ended at {highest} Hz, since above that no model predicted the held-out traces");
        let cut_off = highest.is_finite().then_some(cut_off);
        let depths = state.estimate.floor.iter();
        let materials = &earth.materials;
        let columns = &(0..earth.frame.grid.shape().1);
        let model = &state.estimate.model;
        let [density, q] = materials.layers();
        Ok(Self {
            verdict,
            reasons,
            lacks_waves,
            seen: None,
            warnings: conditioning.warnings().into_iter().chain(left_out).chain(cut_off).collect(),
            frequencies: frequencies.to_vec(),
            layout: forward.layout().clone(),
            validation,
            sea_floor: earth.floor.as_ref().map(|_| depths.map(|depth| depth + earth.frame.origin.0).collect()),
            before,
            after,
            repairs,
            density: materials
                .density(model, state.vp(), columns)
                .filter(|_| materials.derives_density() || density.is_some()),
            q: materials.q(model, conditioning.q, columns).filter(|_| materials.estimates_q() || q.is_some()),

            corrections: conditioning.corrections,
        })
    }
}
