package bucket

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"cloud.google.com/go/compute/metadata"
	"golang.org/x/oauth2"
	googleauth "golang.org/x/oauth2/google"

	"tilerun/internal/message"
)

// google speaks Cloud Storage's XML API, which unlike its JSON API takes HMAC keys too.
func google(c *client, bucket string) (dialect, error) {
	s := c.settings
	address := strings.TrimRight(cmp.Or(s.get("CPL_GS_ENDPOINT"), "https://storage.googleapis.com"), "/") + "/" + bucket
	project := s.get("GS_USER_PROJECT")
	login, err := googleLogin(c)
	return dialect{
		address: func() string { return address },
		sign: func(r *http.Request) error {
			if project != "" {
				r.Header.Set("X-Goog-User-Project", project)
			}
			return login(r)
		},
		listing: url.Values{"encoding-type": {"url"}}, listPath: "/", pageSize: "max-keys",
		ifAbsent: http.Header{"X-Goog-If-Generation-Match": {"0"}}, unzips: true,
		partSize: googlePartSize(s), partsAtOnce: 1, inParts: beginResumable,
	}, err
}

// googlePartSize is a multiple of 256 KiB, as Google demands.
func googlePartSize(s settings) int64 {
	const unit = 256 << 10
	size := s.partSize("VSIGS_CHUNK_SIZE", unit)
	return size - size%min(size, unit)
}

// googleAccount holds the fields of one of Google's credential files.
type googleAccount map[string]any

// googleLogin tries GDAL's ways to log in, in its order, and then the defaults of Google's own tools.
func googleLogin(c *client) (func(*http.Request) error, error) {
	s := c.settings
	headers, _ := c.headers() // a fault shows in the first request
	boto := iniFile(cmp.Or(s.get("CPL_GS_CREDENTIALS_FILE"), filepath.Join(s.get("HOME"), ".boto")))
	id, secret := s.get("GS_OAUTH2_CLIENT_ID"), s.get("GS_OAUTH2_CLIENT_SECRET")
	gcloud := cmp.Or(s.get("CLOUDSDK_CONFIG"), filepath.Join(s.get("HOME"), ".config", "gcloud"))
	gcloud = filepath.Join(gcloud, "application_default_credentials.json")
	_, noGcloud := os.Stat(gcloud)
	switch {
	case s.flag("GS_NO_SIGN_REQUEST", false):
		return unsigned, nil
	case s.get("GS_SECRET_ACCESS_KEY") != "":
		return googleHMAC(s.get("GS_ACCESS_KEY_ID"), s.get("GS_SECRET_ACCESS_KEY")), nil
	case headers.Get("Authorization") != "":
		return unsigned, nil
	case s.get("GS_OAUTH2_REFRESH_TOKEN") != "":
		return googleUser(c, s.get("GS_OAUTH2_REFRESH_TOKEN"), id, secret), nil
	case s.get("GOOGLE_APPLICATION_CREDENTIALS") != "":
		return googleFile(c, s.get("GOOGLE_APPLICATION_CREDENTIALS"))
	case s.get("GS_OAUTH2_PRIVATE_KEY") != "":
		return googleService(c, strings.ReplaceAll(s.get("GS_OAUTH2_PRIVATE_KEY"), `\n`, "\n")), nil
	case s.get("GS_OAUTH2_PRIVATE_KEY_FILE") != "":
		key, err := os.ReadFile(s.get("GS_OAUTH2_PRIVATE_KEY_FILE"))
		return googleService(c, string(key)), err
	case boto("Credentials", "gs_oauth2_refresh_token") != "":
		return googleUser(c, boto("Credentials", "gs_oauth2_refresh_token"),
			cmp.Or(id, boto("OAuth2", "client_id")), cmp.Or(secret, boto("OAuth2", "client_secret"))), nil
	case boto("Credentials", "gs_secret_access_key") != "":
		return googleHMAC(boto("Credentials", "gs_access_key_id"), boto("Credentials", "gs_secret_access_key")), nil
	case noGcloud == nil:
		return googleFile(c, gcloud)
	case onGoogleCloud(s):
		return googleMachine(c), nil
	}
	return nil, errors.New("set GOOGLE_APPLICATION_CREDENTIALS, or run gcloud auth application-default login, " +
		"or set GS_ACCESS_KEY_ID and GS_SECRET_ACCESS_KEY, or GS_NO_SIGN_REQUEST=YES for public data")
}

func googleFile(c *client, name string) (func(*http.Request) error, error) {
	var account googleAccount
	text, err := os.ReadFile(name)
	if err = cmp.Or(err, json.Unmarshal(text, &account)); err != nil {
		return nil, fmt.Errorf("the credentials in %s cannot be used: %w", name, message.Cause(err))
	}
	return account.login(c), nil
}

func googleService(c *client, key string) func(*http.Request) error {
	email := c.settings.get("GS_OAUTH2_CLIENT_EMAIL")
	return googleAccount{"type": "service_account", "client_email": email, "private_key": key}.login(c)
}

func googleUser(c *client, refresh, id, secret string) func(*http.Request) error {
	if id != "" {
		return googleAccount{
			"type": "authorized_user", "refresh_token": refresh, "client_id": id, "client_secret": secret,
		}.login(c)
	}
	// The refresh token was issued to GDAL, so only GDAL can spend it.
	return c.useTokens(func(context.Context, string) (*oauth2.Token, error) {
		token, err := GDAL.GoogleToken(refresh)
		return &oauth2.Token{AccessToken: token, Expiry: time.Now().Add(30 * time.Minute)}, err
	})
}

// login leaves the account to Google's library: a key, a user, a federated identity, or one that acts as another.
func (a googleAccount) login(c *client) func(*http.Request) error {
	kind, _ := a["type"].(string)
	scope, issuer := "cloud-platform", "" // acting as another account takes more than access to storage
	switch kind {
	case "service_account":
		scope, issuer = "devstorage.read_write", c.settings.get("GO2A_AUD")
	case "authorized_user":
		issuer = c.settings.get("GOA2_AUTH_URL_TOKEN")
	}
	if issuer != "" {
		a["token_uri"] = issuer
	}
	scope = cmp.Or(c.settings.get("GS_OAUTH2_SCOPE"), "https://www.googleapis.com/auth/"+scope)
	text, _ := json.Marshal(a) // it came from JSON, or holds only strings
	return c.useTokens(func(ctx context.Context, _ string) (*oauth2.Token, error) {
		ctx = context.WithValue(ctx, oauth2.HTTPClient, c.http)
		account, err := googleauth.CredentialsFromJSONWithType(ctx, text, googleauth.CredentialsType(kind), scope)
		if err != nil {
			return nil, err
		}
		return account.TokenSource.Token()
	})
}

func onGoogleCloud(s settings) bool {
	return !s.flag("CPL_GCE_SKIP", false) &&
		(s.flag("CPL_MACHINE_IS_GCE", false) || !s.flag("CPL_GCE_CHECK_LOCAL_FILES", true) ||
			s.get("CLOUD_RUN_JOB", "K_SERVICE", "GCE_METADATA_HOST") != "" ||
			machineIs("/sys/class/dmi/id/product_name", "google compute engine"))
}

// googleMachine asks for the machine's own account. The library's shorter way would not use the client's connections.
func googleMachine(c *client) func(*http.Request) error {
	connections := *c.http
	if address := c.settings.get("CPL_GCE_CREDENTIALS_URL"); address != "" {
		connections.Transport = moved{c.http.Transport, func(*url.URL) string { return address }}
	}
	return c.useTokens(func(ctx context.Context, _ string) (*oauth2.Token, error) {
		var token oauth2.Token
		answer, err := metadata.NewClient(&connections).GetWithContext(ctx, "instance/service-accounts/default/token")
		if err = cmp.Or(err, json.Unmarshal([]byte(answer), &token)); err != nil {
			return nil, fmt.Errorf("the machine's metadata service gave no token: %w", err)
		}
		token.Expiry = time.Now().Add(time.Duration(token.ExpiresIn) * time.Second)
		return &token, nil
	})
}

// googleHMAC signs as version 2 of S3 did.
func googleHMAC(id, secret string) func(*http.Request) error {
	return func(r *http.Request) error {
		if r.Header.Get("Date") == "" {
			r.Header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
		}
		mac := hmac.New(sha1.New, []byte(secret))
		mac.Write([]byte(strings.Join([]string{r.Method, r.Header.Get("Content-MD5"),
			r.Header.Get("Content-Type"), r.Header.Get("Date"),
			canonical(r.Header, "x-goog-") + r.URL.EscapedPath()}, "\n")))
		r.Header.Set("Authorization", "GOOG1 "+id+":"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		return nil
	}
}
