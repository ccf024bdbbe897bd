//! Tables of layers and of dispersion curves.

use super::*;

fn layers(text: &str) -> Result<Option<Vec<(f64, f64)>>, String> {
    let read = Layers::read(&Folder::new().with("layers", text), &["vs"]).map_err(|error| error.to_string())?;
    Ok(read.map(|layers| layers.rows))
}

fn curve(text: &str) -> Result<Vec<(f64, f64)>, String> {
    let points = read_dispersion(&Folder::new().with("curve", text)).map_err(|error| error.to_string())?;
    Ok(points.into_iter().map(|point| ((point.0 * 1e6).round() / 1e6, (point.1 * 1e6).round() / 1e6)).collect())
}

#[test]
fn layers_are_read_by_their_tops_or_their_thicknesses() {
    for text in [
        "0 150\n2.5 300\n8 500\n",
        "depth,vp,vs\n0,400,150\n2.5,900,300\n8,1600,500\n",
        "Site 4\r\nThickness (m);Vs (km/s)\r\n2,5;0,15\r\n5,5;0,3\r\nhalf-space;0,5\r\n",
    ] {
        assert_eq!(layers(text), Ok(Some(vec![(0.0, 150.0), (2.5, 300.0), (8.0, 500.0)])), "{text}");
    }
    let ground = Layers::new(vec![(1.0, 150.0), (2.5, 300.0)]).unwrap();
    assert_eq!([0.0, 2.4, 2.5, 99.0].map(|depth| ground.at(depth)), [150.0, 150.0, 300.0, 300.0]);
}

#[test]
fn a_matrix_or_a_section_is_no_table_of_layers_and_a_broken_table_names_its_line() {
    for text in ["150 160\n300 310\n", "150 160 170\n300 310 320\n", "x,z,vs\n0,0,150\n1,0,160\n"] {
        assert_eq!(layers(text), Ok(None), "{text}");
    }
    for (text, cause) in [
        ("depth,vp\n0,400\n2,900\n", "line 1: the layers have no column vs"),
        ("depth,vs\n0,150\n5,300\n2,500\n", "line 4: 2 is negative or above the row before"),
    ] {
        assert!(layers(text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", layers(text));
    }
}

#[test]
fn a_curve_is_read_by_frequency_period_or_wavelength_and_only_its_fundamental_mode_counts() {
    for text in [
        "10 200\n20 160\n",
        "period (ms),velocity (km/s)\n100,0.2\n50,0.16\n",
        "c\twavelength\n200\t20\n160\t8\n",
        "frequency,recorded,predicted,mode\n10,200,201,0\n15,290,288,1\n18,340,170,air\n20,160,161,0\n",
    ] {
        assert_eq!(curve(text), Ok(vec![(10.0, 200.0), (20.0, 160.0)]), "{text}");
    }
    for (text, cause) in [
        ("10 200\n20 -160\n", "line 2: 20 and -160 must both be positive"),
        ("frequency,velocity,mode\n10,200,1\n", "no row of mode 0"),
        ("10 200 1 2\n", "more than three columns"),
    ] {
        assert!(curve(text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", curve(text));
    }
}
