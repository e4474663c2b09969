#!/bin/bash
# Starts MinIO and Azurite. Runs the stores' suite against them, and then a plan, its shards and its merge.
# shellcheck source=scripts/servers.sh
. scripts/servers.sh
from_conda minio minio-server
azurite=$tools/azurite/node_modules/.bin/azurite-blob
if [ ! -e "$azurite" ]; then
	needs npm Azurite
	npm install --ignore-scripts --no-audit --no-fund --prefix "$tools/azurite" azurite@3
fi
go_offline
cd "$work"

MINIO_ROOT_USER=dummy MINIO_ROOT_PASSWORD=dummy-secret MINIO_UPDATE=off MINIO_BROWSER=off MINIO_CALLHOME_ENABLE=off \
	"$tools/minio/bin/minio" server --address 127.0.0.1:9000 "$work/minio" &>minio.log &
"$azurite" --disableTelemetry --blobHost 127.0.0.1 --inMemoryPersistence --silent &>azurite.log &
export AWS_ACCESS_KEY_ID=dummy AWS_SECRET_ACCESS_KEY=dummy-secret AWS_ENDPOINT_URL=http://127.0.0.1:9000
export AZURE_STORAGE_CONNECTION_STRING=UseDevelopmentStorage=true TILERUN_LOOPBACK_ONLY=YES

# GDAL's own client makes the buckets, brings the inputs and fetches the results. The key is Azurite's published one.
gdal() {
	local key=Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==
	local account="AccountName=devstoreaccount1;AccountKey=$key;BlobEndpoint=http://127.0.0.1:10000/devstoreaccount1"
	AWS_S3_ENDPOINT=127.0.0.1:9000 AWS_HTTPS=NO AWS_VIRTUAL_HOSTING=NO VSIS3_CHUNK_SIZE=50 \
		AZURE_STORAGE_CONNECTION_STRING="DefaultEndpointsProtocol=http;$account" \
		/usr/bin/python3 -c $'from osgeo import gdal\ngdal.UseExceptions()\n'"$1"
}
copy() {
	gdal "for name in set(gdal.ReadDir('$1')) - {'.', '..'}:
		size = gdal.VSIStatL('$1/' + name).size
		source, target = gdal.VSIFOpenL('$1/' + name, 'rb'), gdal.VSIFOpenL('$2/' + name, 'wb')
		gdal.VSIFWriteL(gdal.VSIFReadL(1, size, source), 1, size, target)
		gdal.VSIFCloseL(target)"
}
await listening 9000
await listening 10000
await gdal 'assert gdal.Mkdir("/vsis3/trial", 0) == 0'
gdal 'assert gdal.Mkdir("/vsiaz/trial", 0) == 0'

TILERUN_TEST_BUCKETS="s3://trial az://trial" go test -C "$repository" ./io/store -count 1 -run '/real'

# The layers go up in parts, which are asked to be smaller than S3 takes.
export VSIS3_CHUNK_SIZE=1 VSIAZ_CHUNK_SIZE=1
mkdir inputs
tilerun sample inputs/scene.tif --size 1800x1400
(cd inputs && /usr/bin/python3 -m zipfile -c pack.zip scene.tif)
tilerun run inputs/scene.tif -o want --tile 512
for store in s3 az; do
	copy inputs "/vsi$store/trial/inputs"
	for input in scene.tif pack.zip; do
		out=$store://trial/$input
		tilerun plan "$store://trial/inputs/$input" -o "$out" --tile 512 --shards 2 --save "$out.json"
		for shard in 1 0 1; do tilerun work "$out.json" --shard $shard; done
		tilerun merge "$out.json"
		mkdir "$store-$input"
		copy "/vsi$store/trial/$input" "$store-$input"
		same_layers want "$store-$input"
	done
done
echo "On MinIO and on Azurite, the merged layers are byte for byte those of tilerun run."
