// Package bucket is a client for S3, Google Cloud Storage and Azure Blob Storage.
//
// GDAL's own cannot tell a missing object from a failed request, nor the end of
// a listing from a lost page. Here every operation has three outcomes: success,
// fs.ErrNotExist when the store says so, or an *Error once retries are spent.
//
// Objects go by GDAL's names, such as /vsis3/bucket/key, and logins by GDAL's
// settings. Package gdal mounts this client in place of GDAL's, so there is one login.
//
// It is the project's own because gocloud.dev/blob adds 65 MB to the program, and takes none of GDAL's settings.
//
// The three stores speak nearly the same XML protocol. s3.go, google.go and
// azure.go hold what differs.
package bucket
