//! The ground of the elastic examples. Lengths are in metres.

use fwi::ndarray::Array2;

/// The true Vp and Vs, then those of the start.
pub type Models = [Array2<f64>; 4];

/// `velocities` gives them at (x, z).
fn sample(shape: (usize, usize), cell: f64, velocities: impl Fn(f64, f64) -> [f64; 4]) -> Models {
    std::array::from_fn(|k| Array2::from_shape_fn(shape, |(i, j)| velocities(cell * j as f64, cell * i as f64)[k]))
}

fn table(xs: impl Iterator<Item = f64>, depth: impl Fn(f64) -> f64) -> String {
    xs.fold("x,z\n".to_owned(), |text, x| text + &format!("{x},{:.3}\n", depth(x)))
}

/// Soil with a soft pocket, over rock that rises towards the right. The table is the surface.
pub fn land() -> (Models, String) {
    let surface = |x: f64| 4.0 - 3.2 * (-((x - 28.0) / 16.0).powi(2)).exp();
    let models = sample((33, 101), 0.75, |x, z| {
        let depth = (z - surface(x)).max(0.0);
        let pocket = (-((x - 50.0) / 5.0).powi(4) - ((depth - 2.5) / 1.8).powi(4)).exp();
        let rock = 0.5 + 0.5 * (z - 12.5 + 0.04 * x).tanh();
        let vs = (190.0 + 9.0 * depth) * (1.0 - 0.22 * pocket) * (1.0 - rock) + 420.0 * rock;
        let start = 190.0 + 230.0 * (depth / 13.0).min(1.0);
        [2.1 * vs, vs, 2.1 * start, start]
    });
    (models, table((0..=100).map(|k| 0.75 * f64::from(k)), surface))
}

/// Layers under 150 to 400 m of water, with a gas sand that is slow in Vp and not in Vs. The table is the stations.
pub fn sea_floor() -> (Models, String) {
    let floor = |x: f64| 275.0 + 125.0 * ((x - 2000.0) / 900.0).tanh();
    let models = sample((61, 161), 25.0, |x, z| {
        if z < floor(x) {
            return [1500.0, 0.0, 1500.0, 0.0];
        }
        let trend = |z: f64| 1750.0 + 0.9 * z;
        let layered = trend(((z - 40.0 * (x / 500.0).sin()) / 220.0).floor() * 220.0 + 110.0);
        let gas = if ((x - 2300.0) / 450.0).hypot((z - 750.0) / 70.0) < 1.0 { 0.85 } else { 1.0 };
        [gas * layered, layered / 2.0, trend(z), trend(z) / 2.0]
    });
    (models, table((0..20).map(|k| 100.0 + 200.0 * f64::from(k)), floor))
}
