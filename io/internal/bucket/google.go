package bucket

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/jwt"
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
		// Google refuses conditions on an upload in parts.
		pageSize: "max-keys", partSize: s.partSize("VSIGS_CHUNK_SIZE"), inParts: beginMultipart(false),
		ifAbsent: http.Header{"X-Goog-If-Generation-Match": {"0"}},
		never:    http.Header{"X-Goog-If-Generation-Match": {"1"}},
	}, err
}

// googleAccount is a service account's key or a user's refresh token, as Google's tools save them.
type googleAccount struct {
	Email   string `json:"client_email"`
	Key     string `json:"private_key"`
	Refresh string `json:"refresh_token"`
	Client  string `json:"client_id"`
	Secret  string `json:"client_secret"`
	Issuer  string `json:"token_uri"`
}

// googleLogin tries the ways to log in, in GDAL's order.
func googleLogin(c *client) (func(*http.Request) error, error) {
	s := c.settings
	headers, _ := c.headers() // a fault shows in the first request
	boto := iniFile(cmp.Or(s.get("CPL_GS_CREDENTIALS_FILE"), filepath.Join(s.get("HOME"), ".boto")))
	account := googleAccount{Email: s.get("GS_OAUTH2_CLIENT_EMAIL"),
		Client: s.get("GS_OAUTH2_CLIENT_ID"), Secret: s.get("GS_OAUTH2_CLIENT_SECRET")}
	switch {
	case s.flag("GS_NO_SIGN_REQUEST", false):
		return unsigned, nil
	case s.get("GS_SECRET_ACCESS_KEY") != "":
		return googleHMAC(s.get("GS_ACCESS_KEY_ID"), s.get("GS_SECRET_ACCESS_KEY")), nil
	case headers.Get("Authorization") != "":
		return unsigned, nil
	case s.get("GS_OAUTH2_REFRESH_TOKEN") != "":
		account.Refresh = s.get("GS_OAUTH2_REFRESH_TOKEN")
	case s.get("GOOGLE_APPLICATION_CREDENTIALS") != "":
		text, err := os.ReadFile(s.get("GOOGLE_APPLICATION_CREDENTIALS"))
		if err = cmp.Or(err, json.Unmarshal(text, &account)); err != nil {
			return nil, fmt.Errorf("GOOGLE_APPLICATION_CREDENTIALS: %w", err)
		}
	case s.get("GS_OAUTH2_PRIVATE_KEY") != "":
		account.Key = strings.ReplaceAll(s.get("GS_OAUTH2_PRIVATE_KEY"), `\n`, "\n")
	case s.get("GS_OAUTH2_PRIVATE_KEY_FILE") != "":
		text, err := os.ReadFile(s.get("GS_OAUTH2_PRIVATE_KEY_FILE"))
		account.Key = string(text)
		if err != nil {
			return nil, fmt.Errorf("GS_OAUTH2_PRIVATE_KEY_FILE: %w", err)
		}
	case boto("Credentials", "gs_oauth2_refresh_token") != "":
		account = googleAccount{Refresh: boto("Credentials", "gs_oauth2_refresh_token"),
			Client: cmp.Or(account.Client, boto("OAuth2", "client_id")),
			Secret: cmp.Or(account.Secret, boto("OAuth2", "client_secret"))}
	case boto("Credentials", "gs_secret_access_key") != "":
		return googleHMAC(boto("Credentials", "gs_access_key_id"), boto("Credentials", "gs_secret_access_key")), nil
	case onGoogleCloud(s):
		const service = "http://metadata.google.internal/computeMetadata/v1/instance/service-accounts/default/token"
		return bearer(c.machineToken(cmp.Or(s.get("CPL_GCE_CREDENTIALS_URL"), service),
			http.Header{"Metadata-Flavor": {"Google"}})), nil
	}
	return account.login(c)
}

func onGoogleCloud(s settings) bool {
	return !s.flag("CPL_GCE_SKIP", false) &&
		(s.flag("CPL_MACHINE_IS_GCE", false) || !s.flag("CPL_GCE_CHECK_LOCAL_FILES", true) ||
			s.get("CLOUD_RUN_JOB") != "" || machineIs("/sys/class/dmi/id/product_name", "google compute engine"))
}

func (a googleAccount) login(c *client) (func(*http.Request) error, error) {
	const issuer, scope = "https://oauth2.googleapis.com/token", "https://www.googleapis.com/auth/devstorage.read_write"
	s := c.settings
	switch {
	case a.Key != "":
		service := jwt.Config{Email: a.Email, PrivateKey: []byte(a.Key),
			Scopes:   []string{cmp.Or(s.get("GS_OAUTH2_SCOPE"), scope)},
			TokenURL: cmp.Or(s.get("GO2A_AUD"), a.Issuer, issuer)}
		return bearer(service.TokenSource(c.oauth())), nil
	case a.Refresh != "" && a.Client != "":
		user := oauth2.Config{ClientID: a.Client, ClientSecret: a.Secret,
			Endpoint: oauth2.Endpoint{TokenURL: cmp.Or(s.get("GOA2_AUTH_URL_TOKEN"), a.Issuer, issuer),
				AuthStyle: oauth2.AuthStyleInParams}}
		return bearer(user.TokenSource(c.oauth(), &oauth2.Token{RefreshToken: a.Refresh})), nil
	case a.Refresh != "":
		return bearer(tokenFunc(func() (*oauth2.Token, error) {
			token, err := GDAL.GoogleToken(a.Refresh)
			return &oauth2.Token{AccessToken: token, Expiry: time.Now().Add(30 * time.Minute)}, err
		})), nil
	}
	return nil, errors.New("set GOOGLE_APPLICATION_CREDENTIALS to a service account's or a user's key file, " +
		"or GS_ACCESS_KEY_ID and GS_SECRET_ACCESS_KEY, or GS_NO_SIGN_REQUEST=YES for public data")
}

// googleHMAC signs as version 2 of S3 did.
func googleHMAC(id, secret string) func(*http.Request) error {
	return func(r *http.Request) error {
		if r.Header.Get("Date") == "" {
			r.Header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
		}
		resource := r.URL.EscapedPath()
		if r.URL.RawQuery == "uploads" {
			resource += "?uploads"
		}
		mac := hmac.New(sha1.New, []byte(secret))
		mac.Write([]byte(strings.Join([]string{r.Method, r.Header.Get("Content-MD5"),
			r.Header.Get("Content-Type"), r.Header.Get("Date"),
			canonical(r.Header, "x-goog-") + resource}, "\n")))
		r.Header.Set("Authorization", "GOOG1 "+id+":"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		return nil
	}
}
