//! Seeded synthetic models, so that everything runs with nothing but a clone.

use std::f64::consts::TAU;
use std::path::Path;

use anyhow::Result;
use fwi_report::plot::{Figure, Image, Scale};
use ndarray::{Array2, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::recipe::{self, Dataset, WATER};

pub const SEED: u64 = 1;

/// A smooth random function with values of about ±1, whose longest wave has this length.
pub fn undulation(rng: &mut ChaCha8Rng, longest: f64) -> impl Fn(f64) -> f64 + Clone + use<> {
    let waves: Vec<[f64; 3]> = (1..=6)
        .map(|k| [f64::from(k), rng.random_range(0.3..0.8) / f64::from(k), rng.random_range(0.0..TAU)])
        .collect();
    move |x| waves.iter().map(|[k, size, phase]| size * (TAU * k * x / longest + phase).sin()).sum()
}

/// 12 km by 67.5 km at 75 m: a sloping seabed, folded sediments, a rugged salt sheet over a slow zone, and a diapir.
pub fn salt(seed: u64) -> Array2<f64> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let [seabed, folds, beds, roof, floor, flank] =
        [60e3, 45e3, 6e3, 9e3, 20e3, 14e3].map(|longest| undulation(rng, longest));
    Array2::from_shape_fn((160, 900), |(row, column)| {
        let (x, z) = (75.0 * column as f64, 75.0 * row as f64);
        let water = 1600.0 - 1100.0 * x / 67.5e3 + 130.0 * seabed(x);
        let burial = (z - water) * (1.0 + 0.14 * folds(x)) * (0.85 + 0.35 * x / 67.5e3);
        let blob = |(cx, cz): (f64, f64), (width, height): (f64, f64)| {
            (-((x - cx) / width).powi(4) - ((z - cz) / height).powi(4)).exp()
        };
        let taper = (1.0 - ((x - 13e3) / 10e3).powi(4)).max(0.0).sqrt();
        let in_sheet =
            (3900.0 - (950.0 + 300.0 * roof(x)) * taper..3900.0 + (1250.0 + 350.0 * floor(x)) * taper).contains(&z);
        let half_width = 1500.0 + 2200.0 * (-((z - 4200.0) / 1500.0).powi(2)).exp() + 4000.0 * (z / 12e3).powi(6);
        let in_diapir = (x - 39e3 - 500.0 * flank(z)).abs() < half_width
            && z > 2600.0 + 200.0 * roof(x) + ((x - 39e3) / 110.0).powi(2);
        match (z < water, in_sheet, in_diapir) {
            (true, ..) => WATER,
            (_, true, _) => 4510.0,
            (.., true) => 4790.0,
            _ => {
                let compaction = 1.0 - (-(burial / 4300.0).powf(1.25)).exp();
                let anomalies =
                    0.14 * blob((14e3, 6800.0), (2500.0, 1000.0)) + 0.15 * blob((54e3, 1900.0), (1500.0, 180.0));
                (1620.0 + 2950.0 * compaction + 130.0 * compaction * beds(burial)) * (1.0 - anomalies)
            }
        }
    })
}

/// 3 km by 8 km at 25 m: folded beds that alternate about a trend from `top` to `bottom` m/s, cut by three faults.
pub fn faults(seed: u64, top: f64, bottom: f64) -> Array2<f64> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let folds = undulation(rng, 11e3);
    let mut beds = vec![(f64::MIN, top)];
    let mut depth = 150.0;
    while depth < 3500.0 {
        let contrast = rng.random_range(0.04..0.13) * if beds.len() % 2 == 0 { 1.0 } else { -1.0 };
        beds.push((depth, ((top + (bottom - top) * depth / 3000.0) * (1.0 + contrast)).clamp(top, 1.1 * bottom)));
        depth += rng.random_range(120.0..320.0);
    }
    let planes = [2300.0, 4200.0, 6300.0]
        .map(|x| (x + rng.random_range(-300.0..300.0), rng.random_range(0.4..0.8), rng.random_range(80.0..160.0)));
    Array2::from_shape_fn((120, 320), |(row, column)| {
        let (x, z) = (25.0 * column as f64, 25.0 * row as f64);
        let throw: f64 =
            planes.iter().map(|&(at, slope, throw)| if x > at - slope * z { throw / 2.0 } else { -throw / 2.0 }).sum();
        let level = z + (110.0 * folds(x) + throw) * (z / 600.0).min(1.0);
        beds[beds.partition_point(|&(depth, _)| depth <= level) - 1].1
    })
}

pub fn elastic_vp(seed: u64) -> Array2<f64> {
    faults(seed, 2500.0, 4900.0)
}

pub fn write_all(folder: &Path, seed: u64) -> Result<()> {
    let mut marine = faults(seed + 1, 1650.0, 3600.0);
    let mut start = recipe::smooth_slowness(&marine, (10.0, 30.0));
    for model in [&mut marine, &mut start] {
        model.slice_mut(s![..12, ..]).fill(1500.0);
    }
    let acoustic = |[truth, start]: [Array2<f64>; 2]| Dataset {
        spacing: 25.0,
        arrays: vec![("true_vp", truth), ("start_vp", start)],
        stations: Vec::new(),
    };
    for (name, dataset) in [
        ("salt", recipe::acoustic(&salt(seed), 1)),
        ("faults", acoustic([marine, start])),
        ("lens", acoustic(fwi::models::lenses())),
        ("elastic", recipe::elastic(&elastic_vp(seed), 1)),
    ] {
        dataset.write(&folder.join(name))?;
        let mut figure = Figure::new(1);
        for (title, values) in dataset.arrays.iter().filter(|(title, _)| *title != "water") {
            figure.push(Image::section(
                *title,
                values.view(),
                (0.0, 0.0),
                (dataset.spacing, dataset.spacing),
                Scale::covering(values),
            ));
        }
        figure.save(&folder.join(name).join("models.png"))?;
        println!("{}", folder.join(name).display());
    }
    Ok(())
}
