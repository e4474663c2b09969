"""Makes oblique and left-handed volumes, and checks with nibabel that tilerun's NIfTI layers lie where they do.

Usage: check_nifti.py make
       check_nifti.py check FOLDER X Y, where X and Y are the corner of a window
"""
import sys

import nibabel
import numpy as np

LPS = np.diag([-1, -1, 1, 1])


def cases():
    """Yields a name, voxels by column, row, slice and time, and the affine to RAS."""
    rng = np.random.default_rng(1)
    for n, name in enumerate("q.nii s.nii.gz two.nii ras.nrrd lps.nrrd listed.nrrd m.mha half.mha t.nii".split()):
        turn = np.diag([1., -1, -1]) if name == "half.mha" else np.linalg.qr(rng.normal(size=(3, 3)))[0]
        turn[:, 2] *= np.sign(np.linalg.det(turn)) * (-1) ** n
        affine = nibabel.affines.from_matvec(turn * rng.uniform(0.2, 2, 3), rng.uniform(-50, 50, 3))
        shape = (21, 18, 4, 3) if name in ("t.nii", "listed.nrrd") else (21, 18, 4)
        yield name, rng.integers(0, 256, shape).astype("u1"), affine


def write(name, voxels, affine):
    def spaced(values):
        return " ".join(map(str, values))

    if ".nii" in name:
        image = (nibabel.Nifti2Image if name == "two.nii" else nibabel.Nifti1Image)(voxels, None)
        image.set_qform(affine, int(name != "s.nii.gz"))
        image.set_sform(affine, 2 * (name != "q.nii"))
        image.header.set_xyzt_units("mm", "msec")
        image.header["pixdim"][4] = 50
        return nibabel.save(image, name)
    columns = (affine if name == "ras.nrrd" else LPS @ affine)[:3].T
    if name.endswith(".mha"):
        steps = np.linalg.norm(columns[:3], axis=1)
        head = (f"ObjectType = Image\nNDims = 3\nTransformMatrix = {spaced((columns[:3] / steps[:, None]).ravel())}\n"
                f"Offset = {spaced(columns[3])}\nElementSpacing = {spaced(steps)}\nDimSize = {spaced(voxels.shape)}\n"
                + "Kinds = domain domain list\n" * (name == "m.mha") + "ElementType = MET_UCHAR\nElementDataFile = LOCAL\n")
    else:
        vectors, kinds = [f"({x},{y},{z})" for x, y, z in columns], ["domain"] * 3
        if voxels.ndim == 4:
            voxels, vectors, kinds = np.moveaxis(voxels, 3, 0), ["none", *vectors], ["list", *kinds]
        space = "right-anterior-superior" if name == "ras.nrrd" else "left-posterior-superior"
        head = (f"NRRD0005\ntype: uchar\ndimension: {voxels.ndim}\nspace: {space}\nsizes: {spaced(voxels.shape)}\n"
                f"space directions: {spaced(vectors[:-1])}\nkinds: {spaced(kinds)}\nencoding: raw\n"
                f"space origin: {vectors[-1]}\n\n")
    with open(name, "wb") as file:
        file.write(head.encode() + voxels.tobytes("F"))


def check(folder, x, y):
    for name, voxels, affine in cases():
        layers = [nibabel.load(f"{folder}/{name.split('.')[0]}_{n}.nii.gz") for n in ("cartoon", "texture", "noise")]
        assert np.array_equal(sum(layer.get_fdata() for layer in layers), voxels[x:, y:]), name
        want = affine @ nibabel.affines.from_matvec(np.eye(3), [x, y, 0])
        for layer in layers:
            assert np.allclose(layer.affine, want, atol=1e-4), name
            assert name == "s.nii.gz" or np.allclose(layer.get_qform(), want, atol=1e-3), name
            assert name != "t.nii" or np.isclose(layer.header.get_zooms()[3], 0.05)


if __name__ == "__main__":
    if sys.argv[1] == "make":
        for case in cases():
            write(*case)
    else:
        check(sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
