//! A layer of a model as a picture of the ground.

use fwi::{Parameter, Plan, Transform};
use ndarray::{Array2, ArrayView3, Axis, Zip};

use crate::plot::{Image, Scale};

fn is_air(plan: &Plan, at: (usize, usize)) -> bool {
    plan.surface().is_some_and(|relief| relief.is_above(at))
}

/// What a parameter is called and the unit in which it is drawn. One that is inverted by its reciprocal is drawn so.
pub fn caption(Parameter { label, unit, transform, .. }: Parameter) -> (String, &'static str) {
    if transform == Transform::Reciprocal { (format!("1 / {label}"), "") } else { (label.into(), unit) }
}

/// One layer of a model as it is drawn, with NaN in the air and in water that has no such velocity.
pub fn layer(plan: &Plan, model: ArrayView3<f64>, layer: usize) -> Array2<f64> {
    let parameter = plan.parameters()[layer];
    let shown = |at, &value: &f64| match parameter.transform {
        _ if (value == 0.0 && parameter.is_velocity()) || is_air(plan, at) => f64::NAN,
        Transform::Reciprocal => value.recip(),
        _ => value,
    };
    Zip::indexed(model.index_axis(Axis(0), layer)).map_collect(shown)
}

pub fn section(plan: &Plan, title: String, values: &Array2<f64>, scale: Scale) -> Image {
    Image::section(title, values.view(), plan.origin(), plan.grid().spacing(), scale)
}
