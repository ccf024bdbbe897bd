//! The end of a run: a plain simulation in the result, against records that the inversion has not fitted.

use fwi_al::Reduction;
use fwi_records::Evidence;
use fwi_select::Noise;
use ndarray::{Array2, Axis};

use super::add_noise;
use super::mending::Mending;
use super::verdict::{Signs, judge};
use crate::error::Result;
use crate::plan::{Fitting, Medium, Setup, distinct};
use crate::{Assessment, Outcome};

impl Setup {
    pub(super) fn assess(
        &self,
        state: &Outcome,
        mending: Option<Mending>,
        processes: &dyn Reduction,
    ) -> Result<Assessment> {
        let Self { earth, probes, acquisition, config, .. } = self;
        let frequencies = &probes.frequencies;
        let (layout, recorded) = if let Some(mending) = &mending {
            let columns: Vec<Vec<_>> = frequencies.iter().map(|&hertz| mending.values(hertz).collect()).collect();
            let layout = mending.records.layout.clone();
            let recorded = Array2::from_shape_fn((layout.traces(), columns.len()), |(trace, k)| columns[k][trace]);
            (layout, self.weighted(recorded))
        } else {
            let record = |hertz| {
                let mut records = self.simulate(hertz, self.damping)?;
                add_noise(&mut records, &acquisition.live, config.data.synthetic, hertz);
                Ok(records)
            };
            (acquisition.layout(earth), self.by_trace(&self.in_turn(frequencies, processes, record)?))
        };

        let quality = mending.as_ref().map_or(Medium::FIRST_Q, |mending| mending.quality);
        let of_start = match mending.as_ref().filter(|_| state.anchor.stage == 0) {
            Some(mending) => mending.predicted.clone(),
            None => self.predict(earth.start.view(), quality, processes)?,
        };
        let fit = |predicted: Array2<_>| {
            let evidence = Evidence::new(&layout, frequencies, recorded.view(), predicted.view());
            let steady = |lines: &[Vec<_>]| Noise::estimate(lines).variance();
            evidence.map(|evidence| evidence.fit(self.source.fitting == Fitting::PerShot, &steady))
        };
        let (before, after) = (fit(of_start)?, fit(self.predict(state.model(), quality, processes)?)?);

        let mut repairs = self.records.iter().flat_map(|records| records.repairs.clone()).collect::<Vec<_>>();
        repairs.extend(mending.iter().flat_map(Mending::repairs));
        repairs.sort_by(|a, b| (&a.file, a.trace).cmp(&(&b.file, b.trace)));
        let signs = Signs::gather(self, state, [&before, &after], mending.as_ref());
        let (verdict, reasons) = judge(&signs);
        let medium = &earth.medium;
        Ok(Assessment {
            verdict,
            reasons,
            warnings: mending.iter().flat_map(Mending::warnings).chain(left_out(state)).collect(),
            frequencies: frequencies.clone(),
            layout,
            before,
            after,
            repairs,
            density: medium.density(state.model.index_axis(Axis(0), 0)).filter(|_| medium.density.is_derived()),
            q: medium.quality(quality).filter(|_| medium.quality.is_derived()),
            quality,
            corrections: mending.map(|mending| mending.corrections),
        })
    }
}

fn left_out(state: &Outcome) -> Option<String> {
    let visits = state.visits.iter().filter(|visit| visit.iterations.is_empty());
    let frequencies = distinct(visits.map(|visit| visit.frequency).collect());
    (!frequencies.is_empty())
        .then(|| format!("{frequencies:?} Hz were left out, since the records there are mostly noise"))
}
