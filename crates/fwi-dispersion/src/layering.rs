//! The unknowns of a fit, the ground that they stand for, and how likely they are before any record is seen.

use ndarray::Array2;

use crate::descent::Quadratic;
use crate::{Ground, Layer, Wave};

const LAYERS: usize = 13;
/// The first layer is this part of the shortest wavelength thick, and the half-space begins at this part of the longest.
const THINNEST: f64 = 0.15;
const DEEPEST: f64 = 0.6;
/// The usual steps of the logarithm of Vs from one layer to the next: where it rises with depth, and where it falls.
const RISE: f64 = 0.15;
const FALL: f64 = 0.06;
/// Only stiffer ground below traps a Love wave, but its phases can also pass for those of the S wave in nearly uniform ground. So
/// for Love waves ln Vs is expected to rise by this at the deepest interface, and by less at those above. It is also the deviation of each rise.
const LOVE_RISE: f64 = 0.25;
/// Vp is at least this many times Vs. Poisson's ratio is then 0.18.
pub const LEAST_RATIO: f64 = 1.6;
/// In dry ground it is usually this many times, give or take this logarithm of its excess over the least.
const USUAL_RATIO: f64 = 2.0;
const RATIO_VARIES: f64 = 0.7;
/// The Vp of soil that is full of water, in m/s.
const SATURATED: f64 = 1500.0;
/// The water table is blurred over this logarithm of depth, and is known to this one before any record is seen.
const FRINGE: f64 = 0.1;
const TABLE_VARIES: f64 = 1.0;
const NUDGE: f64 = 1e-6;

/// What is known of Vp. It gives way wherever it would be under 1.6 times Vs, so a wrong one never holds Vs down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Vp {
    /// Nothing is known. It is some multiple of Vs, and that of water below a water table, if the waves ask for one.
    Follows,
    /// It is that of this ground, whose Vs is ignored.
    Of(Ground),
}

/// How Vp comes from the unknowns that follow those of Vs.
#[derive(Clone)]
enum Rule {
    /// One unknown, for its ratio to Vs.
    Dry,
    /// And one more, for the depth of the water table. Its logarithm is expected here.
    Wet(f64),
    /// No unknown: that of each layer.
    Given(Vec<f64>),
}

/// Layers that thicken with depth, as the resolution of surface waves fades. The first unknowns are the logarithms of their Vs.
#[derive(Clone)]
pub struct Layering {
    /// The depth of each layer's top, and a last one that stands for the bottom of the half-space.
    edges: Vec<f64>,
    rule: Rule,
    wave: Wave,
}

impl Layering {
    /// For waves between two lengths. A `water_table` is a first guess at its depth, and counts if Vp follows Vs.
    pub fn new(wave: Wave, shortest: f64, longest: f64, vp: &Vp, water_table: Option<f64>) -> Self {
        let (first, bottom) = (THINNEST * shortest, DEEPEST * longest);
        // The edges lie evenly in the logarithm of the depth plus a few first thicknesses.
        let above = 3.0 * first;
        let edge = |k: usize| above * ((1.0 + bottom / above).powf(k as f64 / (LAYERS - 1) as f64) - 1.0);
        let mut layering = Self { edges: (0..=LAYERS).map(edge).collect(), rule: Rule::Dry, wave };
        layering.rule = match (vp, water_table) {
            (Vp::Of(ground), _) => Rule::Given(layering.averages(ground, |layer| layer.vp)),
            (Vp::Follows, Some(depth)) => Rule::Wet(depth.ln()),
            (Vp::Follows, None) => Rule::Dry,
        };
        layering
    }

    /// The speeds with which waves take as long through each layer as they do in some other ground.
    fn averages(&self, ground: &Ground, speed: fn(&Layer) -> f64) -> Vec<f64> {
        let average =
            |two: &[f64]| (two[1] - two[0]) / (ground.time_down(two[1], speed) - ground.time_down(two[0], speed));
        self.edges.windows(2).map(average).collect()
    }

    /// The unknowns that come closest to the Vs of some ground.
    pub fn unknowns(&self, ground: &Ground) -> Vec<f64> {
        let vs = self.averages(ground, |layer| layer.vs).into_iter().map(f64::ln);
        vs.chain(self.expected().into_iter().map(|(value, _)| value)).collect()
    }

    /// The usual value of each unknown of Vp, and its standard deviation.
    fn expected(&self) -> Vec<(f64, f64)> {
        let ratio = ((USUAL_RATIO - LEAST_RATIO).ln(), RATIO_VARIES);
        match self.rule {
            Rule::Dry => vec![ratio],
            Rule::Wet(depth) => vec![ratio, (depth, TABLE_VARIES)],
            Rule::Given(_) => Vec::new(),
        }
    }

    pub fn water_table(&self, unknowns: &[f64]) -> Option<f64> {
        matches!(self.rule, Rule::Wet(_)).then(|| unknowns[LAYERS + 1].exp())
    }

    pub fn ground(&self, unknowns: &[f64]) -> Ground {
        let layer = |k: usize| {
            let (top, bottom, vs) = (self.edges[k], self.edges[k + 1], unknowns[k].exp());
            let dry = || vs * (LEAST_RATIO + unknowns[LAYERS].exp());
            let vp = match &self.rule {
                Rule::Dry => dry(),
                Rule::Wet(_) => {
                    let share =
                        0.5 + 0.5 * (((0.5 * (top + bottom)).ln() - unknowns[LAYERS + 1]) / (2.0 * FRINGE)).tanh();
                    // The water stiffens the soil, and the compliances of the wet and the dry part add.
                    let wet = SATURATED.hypot(dry());
                    (share / wet.powi(2) + (1.0 - share) / dry().powi(2)).sqrt().recip()
                }
                Rule::Given(vp) => vp[k].max(LEAST_RATIO * vs),
            };
            Layer::new(if k + 1 < LAYERS { bottom - top } else { f64::INFINITY }, vp, vs)
        };
        Ground { layers: (0..LAYERS).map(layer).collect() }
    }

    /// The derivatives of the logarithms of the layers' Vs and Vp, each of shape (layers, unknowns).
    pub fn derivatives(&self, unknowns: &[f64]) -> [Array2<f64>; 2] {
        let (ground, nudged) =
            (self.ground(unknowns), Vec::from_iter((0..unknowns.len()).map(|k| self.nudged(unknowns, k, NUDGE))));
        let speeds: [fn(&Layer) -> f64; 2] = [|layer| layer.vs, |layer| layer.vp];
        speeds.map(|speed| {
            let change = |(layer, k): (usize, usize)| {
                (speed(&nudged[k].layers[layer]) / speed(&ground.layers[layer])).ln() / NUDGE
            };
            Array2::from_shape_fn((LAYERS, unknowns.len()), change)
        })
    }

    /// The ground with one unknown moved.
    pub fn nudged(&self, unknowns: &[f64], which: usize, by: f64) -> Ground {
        let mut moved = unknowns.to_vec();
        moved[which] += by;
        self.ground(&moved)
    }

    /// Minus the logarithm of the unknowns' likelihood.
    pub fn prior(&self, unknowns: &[f64]) -> Quadratic {
        let (mut prior, mut slopes) = (Quadratic::new(unknowns.len()), vec![0.0; unknowns.len()]);
        let (deepest, rise) = if self.wave == Wave::Love { (LOVE_RISE, LOVE_RISE) } else { (0.0, RISE) };
        for k in 1..LAYERS {
            let step = unknowns[k] - unknowns[k - 1] - deepest * (k as f64 / (LAYERS - 1) as f64).powi(2);
            let usual = if step < 0.0 { FALL } else { rise };
            (slopes[k - 1], slopes[k]) = (-usual.recip(), usual.recip());
            prior.add(0.5 * (step / usual).powi(2), step / usual, 1.0, &slopes);
            slopes.fill(0.0);
        }
        for (k, (value, deviation)) in (LAYERS..).zip(self.expected()) {
            let off = (unknowns[k] - value) / deviation;
            slopes[k] = deviation.recip();
            prior.add(0.5 * off * off, off, 1.0, &slopes);
            slopes.fill(0.0);
        }
        prior
    }
}
