//! The start at sea: water down to the floor, and below it the velocities of the refractions, or else of the reflections.

use fwi_records::Pair;
use fwi_records::statistics::{by_distance, extremes, quantile};
use fwi_survey::{Frame, Line, Profile, Result, Terrain};
use fwi_tomography::{Known, Surface, Water};
use ndarray::Array2;

use crate::chosen::Chosen;
use crate::first_breaks::{FirstBreaks, Picked, Tomography};
use crate::given::{Given, SeaFloor};
use crate::models::sample;
use crate::moveout::Sediments;
use crate::tomography;

/// Picks within this part of a period are on one swing.
const ALIKE: f64 = 0.25;
/// The delay is that of this share of the picks, the nearest ones. The very nearest may show a weak swing that no others do.
const NEAREST: f64 = 0.5;
/// Tomography gives the start if the first of these shares of the traces has a pick that comes clearly before the direct wave.
/// If no reflections line up either, the second share is enough.
pub const REFRACTED: (f64, f64) = (0.05, 0.01);
/// Reflections tell the velocities if their peaks of semblance rise by so many times the mean semblance.
const LINED_UP: f64 = 1.5;
/// Where no echo shows the floor, a tomogram is water down to where it is this much faster.
const WATERY: f64 = 1.02;

/// The water that the stations lie in.
#[derive(Clone)]
pub struct Sea {
    pub speed: f64,
    pub floor: Option<Surface>,
}

/// What tells the velocities under the water.
pub enum Below {
    Refractions(Box<Tomography>),
    Reflections(Sediments),
}

impl Sea {
    /// The same with any floor that the config states.
    pub fn with_stated_floor(self, given: &Given) -> Result<Self> {
        let floor = match &given.sea_floor {
            Some(SeaFloor::Level(z)) => Some(Surface::level(*z)),
            Some(SeaFloor::Table(table)) => {
                Some(Profile::of(&given.survey, "model.sea_floor", table, &Terrain::default(), 0.0)?.surface)
            }
            Some(SeaFloor::Along(floor)) => Some(floor.clone()),
            None => self.floor,
        };
        Ok(Self { floor, ..self })
    }

    /// The seconds by which all picks are late. Near the source they lie on the direct wave, or on the floor's echo where the
    /// direct wave is too faint. So it is the delay on which most of them agree as either.
    pub fn delay(&self, line: &Line, breaks: &FirstBreaks) -> f64 {
        let mut near = Vec::from_iter(breaks.picks());
        let order = by_distance(line.reach());
        near.sort_by(|a, b| order((a.0.pair.distance(), a.1.time), (b.0.pair.distance(), b.1.time)));
        near.truncate(((NEAREST * near.len() as f64) as usize).max(10));
        let echo = |Pair { source, receiver, .. }: Pair, floor: &Surface| {
            (receiver[0] - source[0]).hypot(2.0 * floor.at(0.5 * (source[0] + receiver[0])) - source[1] - receiver[1])
        };
        let within = ALIKE * breaks.period;
        let delays = |(trace, pick): &(&Picked, fwi_records::Pick)| {
            let direct = pick.time - trace.pair.distance() / self.speed;
            let echoed = self.floor.as_ref().map(|floor| pick.time - echo(trace.pair, floor) / self.speed);
            [Some(direct), echoed.filter(|echoed| direct - echoed > within && *echoed > -within)]
        };
        let mut delays: Vec<f64> = near.iter().flat_map(delays).flatten().collect();
        delays.sort_by(f64::total_cmp);
        let count = |first: &usize| delays[*first..].partition_point(|&other| other <= delays[*first] + within);
        (0..delays.len()).max_by_key(count).map_or(0.0, |first| delays[first + count(&first) / 2])
    }

    /// Nothing comes first that is later than the direct wave. So such picks go, whichever wave their shot has followed.
    /// Returns the delay of the rest, and the share of all traces that have a refraction.
    pub fn sift(&self, given: &Given, line: &Line, breaks: &mut FirstBreaks) -> (f64, f64) {
        let delay = self.delay(line, breaks);
        let within = 2.0 * ALIKE * breaks.period;
        let late = |pair: &Pair, time: f64| time - delay - pair.distance() / self.speed;
        for Picked { pair, pick, .. } in breaks.traces.iter_mut().filter(|_| given.picks.is_none()) {
            pick.take_if(|pick| late(pair, pick.time) > within);
        }
        let refracted = breaks.picks().filter(|(trace, pick)| late(&trace.pair, pick.time) < -0.5 * within).count();
        (delay, refracted as f64 / breaks.traces.len() as f64)
    }

    pub fn below(&self, given: &Given, line: &Line, mut breaks: FirstBreaks, surface: &Surface) -> Result<Below> {
        let (delay, refracted) = self.sift(given, line, &mut breaks);
        let mut known = Known::default();
        if let Some(floor) = self.floor.as_ref().filter(|_| refracted < REFRACTED.0 && given.picks.is_none()) {
            let sediments = Sediments::of(line, breaks.period, delay, self.speed, floor)?;
            if sediments.contrast >= LINED_UP || refracted < REFRACTED.1 {
                return Ok(Below::Reflections(sediments));
            }
        }
        known.water = self.floor.clone().map(|floor| Water::new(floor, self.speed));
        Ok(Below::Refractions(Box::new(tomography::fit(line, breaks, delay, surface, known)?)))
    }

    /// The starting Vp on a grid.
    pub fn vp(&self, given: &mut Given, frame: &Frame, line: &Line, below: &Below) -> Array2<f64> {
        let mut vp = self.over(frame, line, below, given.fixed_above.unwrap_or(0.0));
        if self.floor.is_none() {
            self.flood(&mut vp, line, given);
        }
        vp
    }

    /// The water over the velocities `below` it, on a grid. It reaches down to its floor, and at least to the `shallowest` z.
    pub fn over(&self, frame: &Frame, line: &Line, below: &Below, shallowest: f64) -> Array2<f64> {
        let floor = |x: f64| self.floor.as_ref().map_or(0.0, |floor| floor.at(x));
        let cell = frame.grid.spacing().0.max(line.reach() / 160.0);
        sample(frame, |[x, z]| match below {
            _ if z < floor(x).max(shallowest) => self.speed,
            // The tomogram's cells at the floor are partly water.
            Below::Refractions(found) => found.tomogram.section.velocity([x, z.max(floor(x) + cell)]),
            Below::Reflections(sediments) => sediments.top + sediments.rise * (z - floor(x)),
        })
    }

    /// The cells above the floor that the echoes have shown, unless the user says which cells are fixed or the run is elastic.
    pub fn fixed_water(&self, given: &mut Given, frame: &Frame) -> Option<Array2<bool>> {
        let is_open = !given.has_fixed_cells && given.sea_floor.is_none() && !given.is_solid();
        let floor = self.floor.as_ref().filter(|_| is_open)?;
        let (least, most) = extremes(floor.points().iter().map(|point| point[1]));
        let reason = format!(
            "its echoes put the floor at z = {least:.0} to {most:.0} m, under water of {} m/s. To overrule that, give model.sea_floor",
            self.speed
        );
        given
            .choose(Chosen::FixedWater, reason)
            .then(|| sample(frame, |[x, z]| z - floor.at(x)).mapv(|below| below < 0.0))
    }

    /// Gives the water's speed to the rows that the first breaks show to be water all along the line, and fixes them.
    fn flood(&self, vp: &mut Array2<f64>, line: &Line, given: &mut Given) {
        let Some(((dz, _), (top, _))) = given.spacing.zip(given.origin) else { return };
        // The sources and the hydrophones lie in it, whatever the first breaks say.
        let shallowest = |z: fn(&Pair) -> f64| extremes(line.pairs().iter().map(z)).0;
        let wet = shallowest(|pair| pair.source[1]).max(shallowest(|pair| pair.receiver[1])) + dz;
        let is_water = |&row: &usize| {
            top + row as f64 * dz <= wet || quantile(vp.row(row).iter().copied(), 0.9) < WATERY * self.speed
        };
        let rows = (0..vp.nrows()).take_while(is_water).count();
        vp.slice_mut(ndarray::s![..rows, ..]).fill(self.speed);
        let reason = format!(
            "no echo shows the floor, and down to here the first breaks show water of {} m/s. The floor's depth as model.sea_floor would serve better",
            self.speed
        );
        let is_guessed = given.is_alone
            && !given.has_fixed_cells
            && (1..vp.nrows()).contains(&rows)
            && given.choose(Chosen::FixedAbove(top + rows as f64 * dz), reason);
        if is_guessed && given.point_sources {
            given.choose(
                Chosen::UniformDensity,
                "the floor's depth is not known, and a step in density at another would reflect",
            );
        }
    }
}

impl Below {
    /// Why no start can be made from it, if none can.
    pub fn fault(&self) -> Option<String> {
        match self {
            Self::Refractions(found) => tomography::fault(found),
            Self::Reflections(sediments) => (sediments.contrast < LINED_UP)
                .then(|| "the records show no refraction, and no reflections from under the sea floor line up".into()),
        }
    }
}
