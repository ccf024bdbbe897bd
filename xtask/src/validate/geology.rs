//! Random geology of no particular size: folded and faulted beds, with a few lenses.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::models::undulation;

/// Its places are fractions of the section: `along` the line, and `down` from the top of the ground.
pub struct Geology {
    /// From the top down.
    beds: Vec<Bed>,
    folds: Box<dyn Fn(f64) -> f64 + Sync>,
    faults: Vec<Fault>,
    lenses: Vec<Lens>,
}

struct Bed {
    /// Before any folding.
    top: f64,
    facies: Facies,
}

/// What sets one piece of ground apart. The last three are about 1 in size, and of either sign.
#[derive(Clone, Copy)]
pub struct Facies {
    /// The depth at which it has been compacted, as a fraction of the section.
    pub burial: f64,
    /// How much faster it is than that alone makes it.
    pub speed: f64,
    /// How its density and its Vp / Vs depart from the usual ones.
    pub density: f64,
    pub ratio: f64,
}

struct Fault {
    /// Where it meets the top, and how far it moves along for each step down.
    outcrop: f64,
    lean: f64,
    throw: f64,
}

struct Lens {
    centre: [f64; 2],
    radii: [f64; 2],
    speed: f64,
}

impl Geology {
    /// Beds are about this `thick`.
    pub fn random(rng: &mut ChaCha8Rng, thick: f64) -> Self {
        let (mut beds, mut top) = (Vec::new(), -0.3);
        while top < 1.5 {
            let [speed, density, ratio] = [(); 3].map(|()| rng.sample::<f64, _>(StandardNormal).clamp(-1.8, 1.8));
            let thickness = thick * rng.random_range(0.4..1.6);
            beds.push(Bed {
                top,
                facies: Facies { burial: (top + 0.5 * thickness).clamp(0.0, 1.0), speed, density, ratio },
            });
            top += thickness;
        }
        let (longest, height) = (rng.random_range(0.9..1.8), rng.random_range(0.03..0.08));
        let fold = undulation(rng, longest);
        let faults = (0..rng.random_range(0..=2)).map(|_| Fault {
            outcrop: rng.random_range(0.25..0.75),
            lean: rng.random_range(-0.2..0.2),
            throw: rng.random_range(-0.08..0.08),
        });
        let faults = faults.collect();
        let lenses = (0..rng.random_range(1..=2)).map(|_| Lens {
            centre: [rng.random_range(0.25..0.75), rng.random_range(0.15..0.45)],
            radii: [rng.random_range(0.06..0.14), rng.random_range(0.04..0.08)],
            speed: rng.random_range(1.0..2.0) * if rng.random_bool(0.6) { -1.0 } else { 1.0 },
        });
        Self { beds, folds: Box::new(move |along| height * fold(along)), faults, lenses: lenses.collect() }
    }

    pub fn at(&self, along: f64, down: f64) -> Facies {
        let side = |fault: &Fault| 0.5 * fault.throw * (along - fault.outcrop - fault.lean * down).signum();
        // The youngest beds have hardly been moved.
        let level = down + ((self.folds)(along) + self.faults.iter().map(side).sum::<f64>()) * (4.0 * down).min(1.0);
        let bed = self.beds[self.beds.partition_point(|bed| bed.top <= level).max(1) - 1].facies;
        let holds = |lens: &&Lens| {
            ((along - lens.centre[0]) / lens.radii[0]).hypot((down - lens.centre[1]) / lens.radii[1]) < 1.0
        };
        let speed = self.lenses.iter().find(holds).map_or(bed.speed, |lens| lens.speed);
        Facies { burial: 0.5 * (bed.burial + down), speed, ..bed }
    }
}
