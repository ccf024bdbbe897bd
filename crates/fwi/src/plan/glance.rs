//! A first pass over the records, for the defaults that depend on them.

use fwi_records::{Band, PointSource};

use super::{Data, Records, Request, TraceId};
use crate::error::Result;
use crate::measures::quantile;

/// No wavelet's middle lies more than this many periods after the shot.
const LONGEST_LAG: f64 = 4.0;

#[derive(Default)]
pub struct Glance {
    /// Of the sound traces.
    pub band: Option<Band>,
    /// What `data.damping` is unless it is given.
    pub damping: f64,
    pub point_source: Option<PointSource>,
}

impl Glance {
    pub fn at(data: Data) -> Result<Self> {
        let Data { config, earth, catalogue, .. } = data;
        let (speed, point_sources) = (earth.top_speed(), config.survey.point_sources);
        let corrected = |lag: f64| {
            if earth.regime.has_surface_waves() {
                PointSource::of_surface_waves(earth.mean_speed())
            } else {
                PointSource::new(speed, lag)
            }
        };
        // Between its surface and its floor, water rings for longer than any record lasts.
        let rings = earth.floor.is_some() && config.model.free_surface;
        let damped_by = earth.regime.damped_by[usize::from(point_sources || rings)];
        if catalogue.stored.is_some() || !(damped_by > 1.0 || config.inversion.cycles.is_none()) {
            return Ok(Self { point_source: point_sources.then(|| corrected(0.0)), ..Self::default() });
        }
        let read = |metered: &dyn Fn(TraceId) -> bool| {
            let request = Request { metered, ..Request::new(&[], 0.0) };
            Records::read(data, &request, &mut Vec::new()).map(|read| read.1)
        };
        let records = read(&|_| true)?;
        // Which traces are noisy is only known once all have been read.
        let dropped: Vec<TraceId> = records.members.iter().filter(|at| !at.is_used).map(|at| at.id).collect();
        let band = if dropped.is_empty() {
            records.band.clone()
        } else {
            read(&|id| dropped.binary_search(&id).is_err())?.band
        };
        let band = band.map(|band| if earth.regime.has_surface_waves() { band.deepened() } else { band });
        let damping = Some(super::frequencies::three_digits(damped_by.ln() / records.duration))
            .filter(|damping| damping.is_finite())
            .unwrap_or(0.0);
        if !point_sources {
            return Ok(Self { band, damping, point_source: None });
        }

        let distance = |trace: usize| records.layout.pairs()[trace].distance();
        let mut nearest: Vec<_> = records.members.iter().filter(|at| at.is_used).collect();
        nearest.sort_by(|a, b| distance(a.trace).total_cmp(&distance(b.trace)).then(a.trace.cmp(&b.trace)));
        nearest.truncate((nearest.len() / 100).max(5));
        let lags = nearest.iter().map(|at| {
            (at.first_break.crest - distance(at.trace) / speed).clamp(0.0, LONGEST_LAG * at.first_break.period)
        });
        // Where the direct wave is weak, a later one is taken for it, so the early ones are right.
        let lag = quantile(lags, 0.25);
        Ok(Self { band, damping, point_source: Some(corrected(lag)) })
    }
}
