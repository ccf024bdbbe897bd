//! Gzip, and NumPy's archives.

use std::io::{Cursor, Write};

use super::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The test model times each factor, under each name.
pub fn npz(folder: &Folder, arrays: &[(&str, f64)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, factor) in arrays {
        Model::new(model().values * *factor).write(&folder.path("member.npy")).unwrap();
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&std::fs::read(folder.path("member.npy")).unwrap()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn anything_may_be_gzipped() {
    let folder = Folder::new();
    let packed = |name: &str| {
        model().write(&folder.path(name)).unwrap();
        folder.with("packed.gz", gzip(&std::fs::read(folder.path(name)).unwrap()))
    };
    for name in ["a.npy", "a.sgy", "a.su", "a.rsf"] {
        assert_eq!(Model::read(&packed(name)).unwrap().values, model().values, "{name}");
    }
    assert_eq!(Model::read_raw(&packed("a.bin"), RawLayout::new((7, 5))).unwrap(), model());
    assert_eq!(read_positions(&folder.with("a.csv.gz", gzip(b"x,z\n1,2\n"))).unwrap()[0].z, 2.0);
}

#[test]
fn an_archive_gives_its_only_array_or_the_one_that_is_named() {
    let folder = Folder::new();
    assert_eq!(Model::read(&folder.with("one.npz", npz(&folder, &[("arr_0", 1.0)]))).unwrap(), model());
    let two = folder.with("two.npz", npz(&folder, &[("Vs", 0.5), ("Vp", 1.0)]));
    assert!(
        Model::read_preferring(&two, &["vp"]).unwrap() == model()
            && Model::read_array(&two, "Vs").unwrap().values[(0, 0)] == 750.0
    );
    assert!(Model::read(&two).unwrap_err().to_string().contains("[\"Vs\", \"Vp\"]"));
    assert!(Model::read_array(&folder.path("one.npz"), "vp").is_err());
}

#[test]
fn a_file_that_unpacks_past_its_limit_is_refused_whether_it_says_so_or_not() {
    let (folder, mebibyte) = (Folder::new(), gzip(&[b' '; 1 << 20]));
    let mut honest = mebibyte.repeat(600);
    honest.splice(honest.len() - 4.., (600_u32 << 20).to_le_bytes());
    assert!(Model::read(&folder.with("a.gz", honest)).unwrap_err().to_string().contains("limit of 268435456 bytes"));
    assert!(
        read_positions(&folder.with("b.gz", mebibyte.repeat(600)))
            .unwrap_err()
            .to_string()
            .contains("limit of 16777216")
    );
}
