//! From a true Vp to everything else that a benchmark needs. `datasets/README.md` gives the recipes in words.

use std::path::Path;

use anyhow::Result;
use fwi_al::smooth;
use fwi_io::Model;
use ndarray::{Array2, Axis, Zip, s};

/// The velocity of the BP model's water.
pub const WATER: f64 = 1486.0;

pub struct Dataset {
    pub spacing: f64,
    pub arrays: Vec<(&'static str, Array2<f64>)>,
    /// (x, z) of the seabed stations, if there are any.
    pub stations: Vec<(f64, f64)>,
}

impl Dataset {
    pub fn array(&self, name: &str) -> &Array2<f64> {
        &self.arrays.iter().find(|array| array.0 == name).expect("a recipe made this array").1
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder)?;
        for (name, values) in &self.arrays {
            Model::new(values.clone()).write(&folder.join(format!("{name}.npy")))?;
        }
        if !self.stations.is_empty() {
            let rows = self.stations.iter().map(|(x, z)| format!("{x},{z}\n"));
            std::fs::write(folder.join("stations.csv"), rows.fold("x,z\n".to_owned(), |text, row| text + &row))?;
        }
        Ok(())
    }
}

pub fn smooth_slowness(velocity: &Array2<f64>, deviations: (f64, f64)) -> Array2<f64> {
    smooth(velocity.recip().view(), deviations).recip()
}

fn every(step: usize, model: &Array2<f64>) -> Array2<f64> {
    model.slice(s![..;step, ..;step]).to_owned()
}

/// `truth` is sampled at 75 m, and every `coarsening`-th sample and station is kept.
pub fn acoustic(truth: &Array2<f64>, coarsening: usize) -> Dataset {
    let (truth, spacing) = (every(coarsening, truth), 75.0 * coarsening as f64);
    let seabed = truth
        .map_axis(Axis(0), |column| column.iter().position(|velocity| (velocity - WATER).abs() > 0.5).unwrap_or(0));
    let water = Array2::from_shape_fn(truth.dim(), |(row, column)| f64::from(row < seabed[column]));
    let means = (truth.sum_axis(Axis(1)) / truth.ncols() as f64).insert_axis(Axis(1));
    let profile = smooth(means.view(), (600.0 / spacing, 0.0));
    let start = Array2::from_shape_fn(truth.dim(), |at| if water[at] == 1.0 { truth[at] } else { profile[(at.0, 0)] });
    let columns = (0..67).step_by(coarsening).map(|k| ((500.0 + 1000.0 * f64::from(k)) / spacing).round() as usize);
    let stations = columns.map(|column| (column as f64 * spacing, seabed[column] as f64 * spacing)).collect();
    Dataset { spacing, arrays: vec![("true_vp", truth), ("start_vp", start), ("water", water)], stations }
}

/// `vp` is sampled at 25 m.
pub fn elastic(vp: &Array2<f64>, coarsening: usize) -> Dataset {
    let vs = Zip::indexed(vp).map_collect(|(row, column), vp| {
        let (x, z) = (25.0 * column as f64, 25.0 * row as f64);
        let lens = (-(((x - 5600.0) / 700.0).powi(2) + ((z - 1250.0) / 160.0).powi(2)).powi(2)).exp();
        let poisson = 0.27 - 0.07 * (vp - 2360.0) / 3640.0 - 0.1 * lens;
        vp * ((1.0 - 2.0 * poisson) / (2.0 - 2.0 * poisson)).sqrt()
    });
    let start = |truth: &Array2<f64>| {
        let mut start = smooth_slowness(truth, (10.0, 30.0));
        start.slice_mut(s![..6, ..]).assign(&truth.slice(s![..6, ..]));
        start
    };
    let arrays = [("true_vp", vp), ("start_vp", &start(vp)), ("true_vs", &vs), ("start_vs", &start(&vs))];
    Dataset {
        spacing: 25.0 * coarsening as f64,
        arrays: arrays.map(|(name, values)| (name, every(coarsening, values))).into(),
        stations: Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
    fn the_recipes_rebuild_the_reference_benchmarks() {
        let data = std::env::var_os("FWI_TEST_DATA").expect("FWI_TEST_DATA names the folder");
        let path = |folder: &str, name: &str| Path::new(&data).join(folder).join(name);
        let read = |folder: &str, name: &str| Model::read(&path(folder, &format!("{name}.npy"))).unwrap().values;
        let bp = acoustic(&read("bp2004", "true_vp"), 1);
        let stations = fwi_io::read_positions(&path("bp2004", "obs.csv")).unwrap();
        assert_eq!(bp.stations, stations.iter().map(|at| (at.x, at.z)).collect::<Vec<_>>());
        let crop = read("overthrust-elastic", "full_vp").slice(s![..120, 220..540]).to_owned();
        for (folder, dataset) in [("bp2004", bp), ("overthrust-elastic", elastic(&crop, 1))] {
            for (name, values) in dataset.arrays {
                assert!((values - read(folder, name)).iter().all(|gap| gap.abs() < 0.01), "{folder}/{name}");
            }
        }
    }
}
