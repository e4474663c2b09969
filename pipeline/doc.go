// Package pipeline splits rasters of any size into cartoon, texture and noise
// layers that add up to the input, and writes them as Cloud-Optimized GeoTIFFs.
//
// [Run] is the main job. It calibrates each scene once, and then sends
// overlapping tiles from a source, through the denoise and decompose stages, to
// a stitcher. The other entry points are the same stages with different ends:
// [Split], [Denoise], [Decompose] and [Stitch] join them by tile streams, and
// [Plan], [Work] and [Merge] share them between machines. [Layers] needs no
// files at all. All give the same pixels.
//
// This package is tilerun's Go API. The module's other packages serve it.
package pipeline
