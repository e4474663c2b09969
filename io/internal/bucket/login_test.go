package bucket

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"tilerun/internal/testkit"
)

// configure replaces the environment. Every service is first pointed at the server, whose URL stands for $URL.
// A request that a library addresses by itself fails before it is sent.
func configure(t *testing.T, server string, settings ...string) {
	vendors := strings.Fields("AWS AZURE MSI IMDS IDENTITY GS GOOGLE GCE CLOUD CLOUDSDK K CPL GDAL TILERUN")
	for _, setting := range os.Environ() {
		key, _, _ := strings.Cut(setting, "=")
		if vendor, _, _ := strings.Cut(key, "_"); slices.Contains(vendors, vendor) {
			t.Setenv(key, "") // which puts it back afterwards
			testkit.Check(os.Unsetenv(key))
		}
	}
	for _, setting := range append([]string{
		"HOME=" + t.TempDir(), "GDAL_HTTP_RETRY_DELAY=0.0001", "TILERUN_LOOPBACK_ONLY=YES", "no_proxy=127.0.0.1",
		"AWS_S3_ENDPOINT=" + strings.TrimPrefix(server, "http://"), "AWS_HTTPS=NO", "AWS_VIRTUAL_HOSTING=NO",
		"AWS_MAX_ATTEMPTS=1", "CPL_AWS_EC2_API_ROOT_URL=$URL", "AWS_STS_ENDPOINT=$URL", "CPL_AWS_STS_ROOT_URL=$URL",
		"AWS_ENDPOINT_URL_SSO=$URL", "AWS_ENDPOINT_URL_SSO_OIDC=$URL",
		"CPL_GS_ENDPOINT=$URL/", "CPL_GCE_CREDENTIALS_URL=$URL/google",
		"GO2A_AUD=$URL/google", "GOA2_AUTH_URL_TOKEN=$URL/google",
		"CPL_AZURE_ENDPOINT=$URL", "CPL_AZURE_VM_API_ROOT_URL=$URL", "AZURE_AUTHORITY_HOST=$URL/",
		"AZURE_TOKEN_CREDENTIALS=prod", // and not Azure's command line, which is beyond our reach
	}, settings...) {
		key, value, _ := strings.Cut(strings.ReplaceAll(setting, "$URL", server), "=")
		t.Setenv(key, value)
	}
	clients.Lock()
	defer clients.Unlock()
	clear(clients.byBucket)
}

// issuer hands out logins that are named after the service that was asked, and notes how the store was asked.
func issuer(t *testing.T, seen *string) string {
	const keys = `{"Code":"Success","AccessKeyId":%q,"SecretAccessKey":"s","Token":"t",` +
		`"Expiration":"2999-01-01T00:00:00Z"}`
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		say := func(format string, values ...any) { _, _ = fmt.Fprintf(w, format, values...) }
		w.Header().Set("Content-Type", "application/json")
		switch path := r.URL.Path; {
		case strings.HasPrefix(path, "/in"):
			*seen = fmt.Sprint(r.Header.Get("Authorization"), " ", r.URL.RawQuery, " ",
				r.Header["X-Amz-Request-Payer"], r.Header["X-Goog-User-Project"])
			say("<ListBucketResult/>")
		case path == "/latest/api/token":
			w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "60")
		case strings.HasSuffix(path, "/security-credentials/"):
			say("ec2")
		case strings.HasSuffix(path, "/ec2"):
			say(keys, "ec2")
		case path == "/pod":
			say(keys, "pod-"+r.Header.Get("Authorization"))
		case path == "/federation/credentials":
			say(`{"roleCredentials":{"accessKeyId":"sso-%s","secretAccessKey":"s",`+
				`"sessionToken":"t","expiration":32503680000000}}`, r.Header.Get("X-Amz-Sso_bearer_token"))
		case strings.HasSuffix(path, "/openid-configuration"):
			say(`{"issuer":"%[1]s/v2.0","authorization_endpoint":"%[1]s/authorize","token_endpoint":"%[1]s/token"}`,
				"https://"+r.Host+"/tenant")
		case path == "/impersonate":
			say(`{"accessToken":"for:%s","expireTime":"2999-01-01T00:00:00Z"}`, r.Header.Get("Authorization"))
		case r.FormValue("Action") != "":
			say("<%[1]sResponse><%[1]sResult><Credentials><AccessKeyId>%[1]s</AccessKeyId>"+
				"<SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>"+
				"<Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></%[1]sResult></%[1]sResponse>",
				r.FormValue("Action"))
		default:
			asked := fmt.Sprintln(path, r.FormValue("grant_type"), r.FormValue("refresh_token"),
				r.FormValue("client_id"), r.FormValue("client_assertion"), r.FormValue("subject_token"),
				r.FormValue("client_secret"))
			say(`{"access_token":"%s","token_type":"Bearer","expires_in":3600}`,
				strings.Join(strings.Fields(asked), ","))
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestEachLoginReachesTheStore(t *testing.T) {
	var seen string
	server, dir := issuer(t, &seen), t.TempDir()
	file := func(name, text string) string {
		testkit.Check(os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		testkit.Check(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	private := testkit.Must(x509.MarshalPKCS8PrivateKey(testkit.Must(rsa.GenerateKey(rand.Reader, 1024))))
	key := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
	token := file("token", "JWT")
	profiles := "AWS_CONFIG_FILE=" + file("aws", "[profile own]\nregion=eu-west-3\n"+
		"[profile role]\nrole_arn=arn:aws:iam::1:role/r\nsource_profile=own\n"+
		"[profile sso]\nsso_start_url=start\nsso_region=eu-west-1\nsso_account_id=1\nsso_role_name=r\n")
	secrets := "CPL_AWS_CREDENTIALS_FILE=" + file("secrets",
		"[own]\naws_access_key_id=filed\naws_secret_access_key=s\n")
	file(fmt.Sprintf(".aws/sso/cache/%x.json", sha1.Sum([]byte("start"))),
		`{"accessToken":"cached","expiresAt":"2999-01-01T00:00:00Z"}`)
	file("config", "[storage]\naccount=cli\nsas_token=sig=a%%3D\n")
	const account = "AZURE_STORAGE_ACCOUNT=own"

	login := func(store, want string, settings ...string) {
		t.Run(store, func(t *testing.T) {
			configure(t, server, append(settings, "GDAL_HTTP_UNSAFESSL=YES")...)
			seen = "nothing"
			_, err := newSession(t).Stat(t.Context(), "/vsi"+store+"/in/a.tif")
			if !errors.Is(err, fs.ErrNotExist) || !regexp.MustCompile(want).MatchString(seen) {
				t.Errorf("%v: the store saw %q, and the look-up gave %v", settings, seen, err)
			}
		})
	}
	login("s3", `Credential=plain/\d+/eu-north-1/s3.*\[requester\]`,
		"AWS_ACCESS_KEY_ID=plain", "AWS_SECRET_ACCESS_KEY=s", "AWS_REGION=eu-north-1", "AWS_REQUEST_PAYER=requester")
	login("s3", `^ `, "AWS_NO_SIGN_REQUEST=YES", "AWS_SECRET_ACCESS_KEY=s")
	login("s3", `Credential=filed/\d+/eu-west-3`, profiles, secrets, "AWS_DEFAULT_PROFILE=own")
	login("s3", `Credential=AssumeRole/`, profiles, secrets, "AWS_PROFILE=role")
	login("s3", `Credential=sso-cached/`, profiles, "AWS_PROFILE=sso", "HOME="+dir)
	login("s3", `Credential=AssumeRoleWithWebIdentity/`,
		"AWS_ROLE_ARN=arn:aws:iam::1:role/r", "AWS_WEB_IDENTITY_TOKEN_FILE="+token)
	login("s3", `Credential=pod-JWT/`,
		"AWS_CONTAINER_CREDENTIALS_FULL_URI=$URL/pod", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE="+token)
	login("s3", `Credential=ec2/`)

	login("gs", `^GOOG1 plain:.*\[payer\]`, "GS_ACCESS_KEY_ID=plain", "GS_SECRET_ACCESS_KEY=s", "GS_USER_PROJECT=payer")
	login("gs", `^ `, "GS_NO_SIGN_REQUEST=YES")
	login("gs", `^Bearer filed`, "GDAL_HTTP_HEADER_FILE="+file("headers", "Authorization: Bearer filed\r\n"))
	login("gs", `^Bearer a,b`, `GDAL_HTTP_HEADERS=Other: 1, "Authorization: Bearer a,b"`)
	login("gs", `^Bearer /google,refresh_token,old,me`,
		"GS_OAUTH2_REFRESH_TOKEN=old", "GS_OAUTH2_CLIENT_ID=me", "GS_OAUTH2_CLIENT_SECRET=s")
	saved := func(name string, account googleAccount) string {
		return "GOOGLE_APPLICATION_CREDENTIALS=" + file(name, string(testkit.Must(json.Marshal(account))))
	}
	user := googleAccount{"type": "authorized_user", "refresh_token": "user", "client_id": "me"}
	login("gs", `^Bearer /google,refresh_token,user,me`, saved("user", user))
	login("gs", `^GOOG1 plain:`, saved("user", user), "GS_ACCESS_KEY_ID=plain", "GS_SECRET_ACCESS_KEY=s")
	saved(".config/gcloud/application_default_credentials.json", user)
	login("gs", `^Bearer /google,refresh_token,user,me`, "HOME="+dir)
	login("gs", `jwt-bearer`, saved("service", googleAccount{"type": "service_account", "private_key": key}))
	federated := googleAccount{
		"type": "external_account", "audience": "pool", "subject_token_type": "jwt", "token_url": server + "/sts",
		"credential_source": googleAccount{"file": token},
	}
	login("gs", `^Bearer /sts,.*token-exchange,JWT`, saved("federated", federated))
	federated["service_account_impersonation_url"] = server + "/impersonate"
	login("gs", `^Bearer for:Bearer /sts,`, saved("acting", federated))
	login("gs", `jwt-bearer`, "GS_OAUTH2_CLIENT_EMAIL=e", "GS_OAUTH2_PRIVATE_KEY="+strings.ReplaceAll(key, "\n", `\n`))
	login("gs", `^GOOG1 boto:`,
		"CPL_GS_CREDENTIALS_FILE="+file("boto", "[Credentials]\ngs_access_key_id = boto\ngs_secret_access_key = s\n"))
	login("gs", `^Bearer /google `, "CPL_MACHINE_IS_GCE=YES")

	login("az", `^SharedKey own:`, account, "AZURE_STORAGE_ACCESS_KEY=U0VDUkVU")
	login("az", `^ .*&sv=1&sig=a%2B`,
		"AZURE_STORAGE_CONNECTION_STRING=BlobEndpoint=$URL/;SharedAccessSignature=sv=1&sig=a%2B")
	login("az", `^ .*&sig=a%3D`, "AZURE_CONFIG_DIR="+dir)
	login("az", `^Bearer given`, account, "AZURE_STORAGE_ACCESS_TOKEN=given")
	login("az", `^SharedKey small:`, "AZURE_STORAGE_CONNECTION_STRING=accountname=small; ACCOUNTKEY=U0VDUkVU")
	const tenant, me = "AZURE_TENANT_ID=tenant", "AZURE_CLIENT_ID=me"
	login("az", `^Bearer /tenant/token,client_credentials,me,JWT`,
		account, tenant, me, "AZURE_FEDERATED_TOKEN_FILE="+token)
	login("az", `^Bearer /tenant/token,client_credentials,me,word`, account, tenant, me, "AZURE_CLIENT_SECRET=word")
	login("az", `^SharedKey own:`, account, tenant, me, "AZURE_CLIENT_SECRET=word", "AZURE_STORAGE_ACCESS_KEY=U0VDUkVU")
	login("az", `^Bearer /metadata/identity/oauth2/token,me`, account, "AZURE_IMDS_CLIENT_ID=me")
	login("az", `^Bearer /metadata/identity/oauth2/token `, account)
}

// machine is a store that takes only the token that its metadata service gave last.
func machine(t *testing.T, lifetime string) (issued *atomic.Int32) {
	issued = new(atomic.Int32)
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !strings.HasPrefix(r.URL.Path, "/in"):
			_, _ = fmt.Fprintf(w, `{"access_token":"%d","expires_in":86400%s}`, issued.Add(1), lifetime)
		case r.Header.Get("Authorization") != fmt.Sprint("Bearer ", issued.Load()):
			w.WriteHeader(http.StatusUnauthorized)
		default:
			_, _ = fmt.Fprint(w, "<ListBucketResult/>")
		}
	}, "CPL_MACHINE_IS_GCE=YES", "AZURE_STORAGE_ACCOUNT=own", "AZURE_IMDS_CLIENT_ID="+rand.Text())
	return issued
}

func TestATokenIsKeptUntilItIsRefused(t *testing.T) {
	for _, folder := range []string{"/vsigs/in", "/vsiaz/in"} {
		issued := machine(t, "")
		testkit.Must(newSession(t).List(t.Context(), folder, true))
		testkit.Must(newSession(t).List(t.Context(), folder, true))
		if issued.Add(1) != 2 { // which also revokes it
			t.Errorf("%s: two requests took %d tokens", folder, issued.Load()-1)
		}
		if _, err := newSession(t).List(t.Context(), folder, true); err != nil {
			t.Errorf("%s: with its token revoked: %v", folder, err)
		}
	}
}

// Azure's service hands out an old token with the lifetime that it had when it was new.
func TestAzuresTokenEndsWhenItSays(t *testing.T) {
	issued := machine(t, fmt.Sprintf(`,"expires_on":"%d"`, time.Now().Add(time.Minute).Unix()))
	testkit.Must(newSession(t).List(t.Context(), "/vsiaz/in", true))
	testkit.Must(newSession(t).List(t.Context(), "/vsiaz/in", true))
	testkit.AtLeast(t, "tokens fetched", float64(issued.Load()), 2)
}

// No request is made here: only the addresses are worked out.
func TestWhereABucketIs(t *testing.T) {
	profiles := filepath.Join(t.TempDir(), "config")
	testkit.Check(os.WriteFile(profiles, []byte("[profile all]\nendpoint_url=http://localhost:1\n"+
		"[profile one]\nendpoint_url=http://localhost:1\nservices=own\n"+
		"[services own]\ns3 =\n  endpoint_url=http://localhost:2\n"), 0o600))
	const all, connection = "AWS_ENDPOINT_URL=http://localhost:3", "AZURE_STORAGE_CONNECTION_STRING="
	for _, c := range [][]string{
		{"s3", "http://localhost:1/b", "AWS_PROFILE=all"},
		{"s3", "http://localhost:1/b", "AWS_PROFILE=all", "AWS_NO_SIGN_REQUEST=YES"},
		{"s3", "http://localhost:2/b", "AWS_PROFILE=one", "AWS_ACCESS_KEY_ID=i", "AWS_SECRET_ACCESS_KEY=s"},
		{"s3", "http://localhost:3/b", "AWS_PROFILE=one", all},
		{"s3", "http://localhost:3/b", "AWS_PROFILE=none", "AWS_ACCESS_KEY_ID=i", "AWS_SECRET_ACCESS_KEY=s", all},
		{"s3", "http://localhost:4/b", all, "AWS_ENDPOINT_URL_S3=http://localhost:4"},
		{"s3", "http://b.localhost:3", all, "AWS_VIRTUAL_HOSTING=YES"},
		{"s3", "http://b.localhost:5", all, "AWS_S3_ENDPOINT=localhost:5"},
		{"s3", "http://b.s3.us-east-1.amazonaws.com", all, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true"},
		{"az", "http://127.0.0.1:10000/devstoreaccount1/b", connection + "UseDevelopmentStorage=true"},
		{"az", "http://localhost:10000/devstoreaccount1/b",
			connection + "usedevelopmentstorage=True;DevelopmentStorageProxyUri=http://localhost"},
		{"az", "http://localhost:6/b", connection + "blobendpoint=http://localhost:6;accountname=a;accountkey=AAAA"},
	} {
		configure(t, "http://localhost:9", append([]string{
			"AWS_S3_ENDPOINT=", "AWS_VIRTUAL_HOSTING=", "AWS_CONFIG_FILE=" + profiles,
		}, c[2:]...)...)
		if got := testkit.Must(locate("/vsi" + c[0] + "/b/a")).address(); got != c[1] {
			t.Errorf("%v gave %s", c, got)
		}
	}
}

// The rule is tried as a function, with no connection.
func TestATestReachesOnlyThisMachine(t *testing.T) {
	for _, c := range []struct {
		address, proxy string
		allowed        bool
	}{
		{"http://127.0.0.1:9/a", "", true}, {"https://[::1]/", "", true}, {"http://localhost/", "//127.0.0.2:9", true},
		{"https://store.invalid/", "", false}, {"http://192.0.2.1/", "", false},
		{"http://localhost.invalid", "", false},
		{"https://store.invalid/", "//127.0.0.1:9", false}, {"http://127.0.0.1/", "//proxy.invalid", false},
	} {
		rule := loopbackOnly(func(*http.Request) (*url.URL, error) {
			if c.proxy == "" {
				return nil, nil
			}
			return url.Parse(c.proxy)
		})
		if _, err := rule(httptest.NewRequest(http.MethodGet, c.address, nil)); (err == nil) != c.allowed {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}

func TestNoLoginIsNotAMissingObject(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	configure(t, server.URL, "CPL_GCE_SKIP=YES", "AZURE_STORAGE_ACCOUNT=own", "AZURE_IMDS_CLIENT_ID=unknown")
	for _, prefix := range Prefixes {
		_, err := newSession(t).Stat(t.Context(), prefix+"in/a.tif")
		if err == nil || !strings.HasPrefix(err.Error(), "cannot log in") || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: %v", prefix, err)
		}
	}
}

// GDAL signs with code of its own. Each of its requests, signed again here, must get the same signature.
func TestSignaturesAreGDALs(t *testing.T) {
	testkit.Slow(t)
	checked := map[string]int{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		want := r.Header.Get("Authorization")
		kind, _, _ := strings.Cut(want, " ")
		resign(r, kind)
		checked[kind+" "+r.Method]++
		if r.Header.Get("Authorization") != want {
			t.Errorf("%s %s: GDAL has %s, and we have %s", r.Method, r.URL, want, r.Header.Get("Authorization"))
		}
		w.Header().Set("ETag", `"1"`)
		_, _ = fmt.Fprint(w, "<InitiateMultipartUploadResult><UploadId>a+b=</UploadId></InitiateMultipartUploadResult>")
	}))
	defer server.Close()
	configure(t, server.URL, "AWS_ACCESS_KEY_ID=id", "AWS_SECRET_ACCESS_KEY=SECRET",
		"GS_ACCESS_KEY_ID=id", "GS_SECRET_ACCESS_KEY=SECRET", "GS_USER_PROJECT=payer",
		"AZURE_STORAGE_ACCOUNT=id", "AZURE_STORAGE_ACCESS_KEY=U0VDUkVU", "VSIS3_CHUNK_SIZE=1",
		"GDAL_HTTPS_PROXY=$URL")
	const script = `
from osgeo import gdal
for store in "s3", "gs", "az":
    gdal.ReadDir(f"/vsi{store}/in/a b")
    gdal.VSIStatL(f"/vsi{store}/in/{'` + awkward + `'}")
    f = gdal.VSIFOpenL(f"/vsi{store}/in/{'` + awkward + `'}", "wb")
    gdal.VSIFWriteL(bytes(1 << 21), 1, 1 << 21, f)
    gdal.VSIFCloseL(f)`
	if out, err := exec.Command("/usr/bin/python3", "-c", script).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	server.Close()
	for _, kind := range []string{
		"AWS4-HMAC-SHA256 GET", "AWS4-HMAC-SHA256 POST",
		"GOOG1 GET", "GOOG1 PUT", "SharedKey GET", "SharedKey PUT",
	} {
		testkit.AtLeast(t, kind, float64(checked[kind]), 1)
	}
}

const awkward = "é/a b+c=d&(e)~%41.tif"

// resign spells the request's path and query as prepare does, and signs it.
func resign(r *http.Request, kind string) {
	r.URL.RawPath, r.URL.RawQuery = httpbinding.EscapePath(r.URL.Path, false), encode(r.URL.Query())
	switch kind {
	case "GOOG1":
		testkit.Check(googleHMAC("id", "SECRET")(r))
	case "SharedKey":
		testkit.Check(azureSharedKey("id", []byte("SECRET"))(r))
	default:
		signed := r.Header.Get("Authorization")
		for name := range r.Header {
			if !strings.Contains(signed, strings.ToLower(name)) {
				r.Header.Del(name)
			}
		}
		r.ContentLength = 0
		when := testkit.Must(time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date")))
		keys := aws.Credentials{AccessKeyID: "id", SecretAccessKey: "SECRET"}
		payload := r.Header.Get("X-Amz-Content-Sha256")
		testkit.Check(signer.SignHTTP(r.Context(), keys, r, payload, "s3", defaultRegion, when))
		r.Header.Set("Authorization", strings.ReplaceAll(r.Header.Get("Authorization"), ", ", ","))
	}
}
