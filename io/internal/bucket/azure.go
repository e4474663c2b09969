package bucket

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

func azure(c *client, container string) (dialect, error) {
	account := findAzureAccount(c.settings)
	login, err := account.login(c)
	return dialect{
		address: func() string { return strings.TrimRight(account.endpoint, "/") + "/" + container },
		sign: func(r *http.Request) error {
			r.Header.Set("X-Ms-Version", "2019-12-12")
			r.Header.Set("X-Ms-Date", time.Now().UTC().Format(http.TimeFormat))
			return login(r)
		},
		listing: url.Values{"restype": {"container"}, "comp": {"list"}}, pageSize: "maxresults",
		partSize: c.settings.partSize("VSIAZ_CHUNK_SIZE"), inParts: beginBlocks,
		whole:    http.Header{"X-Ms-Blob-Type": {"BlockBlob"}},
		ifAbsent: http.Header{"If-None-Match": {"*"}}, never: http.Header{"If-Match": {`"0"`}},
	}, err
}

type azureAccount struct{ name, endpoint, token, key, signature string }

// findAzureAccount reads a connection string, or else single options, or else the Azure CLI's file.
func findAzureAccount(s settings) azureAccount {
	a := azureAccount{
		name: s.get("AZURE_STORAGE_ACCOUNT"), endpoint: s.get("CPL_AZURE_ENDPOINT"),
		token: s.get("AZURE_STORAGE_ACCESS_TOKEN"), key: s.get("AZURE_STORAGE_ACCESS_KEY"),
		signature: s.get("AZURE_STORAGE_SAS_TOKEN", "AZURE_SAS"),
	}
	connection := s.get("AZURE_STORAGE_CONNECTION_STRING")
	if connection == "" && a.name == "" {
		folder := cmp.Or(s.get("AZURE_CONFIG_DIR"), filepath.Join(s.get("HOME"), ".azure"))
		cli := iniFile(filepath.Join(folder, "config"))
		connection = cli("storage", "connection_string")
		a.name, a.key = cli("storage", "account"), cli("storage", "key")
		a.signature = strings.ReplaceAll(cli("storage", "sas_token"), "%%", "%")
	}
	scheme, domain := s.scheme("CPL_AZURE_USE_HTTPS"), "core.windows.net"
	if connection != "" {
		fields := map[string]string{}
		for field := range strings.SplitSeq(connection, ";") {
			key, value, _ := strings.Cut(strings.TrimSpace(field), "=")
			fields[key] = value
		}
		a = azureAccount{
			name: fields["AccountName"], endpoint: cmp.Or(fields["BlobEndpoint"], a.endpoint),
			key: fields["AccountKey"], signature: fields["SharedAccessSignature"],
		}
		scheme = cmp.Or(fields["DefaultEndpointsProtocol"], "https") + "://"
		domain = cmp.Or(fields["EndpointSuffix"], domain)
	}
	if a.endpoint == "" && a.name != "" {
		a.endpoint = scheme + a.name + ".blob." + domain
	}
	return a
}

func (a azureAccount) login(c *client) (func(*http.Request) error, error) {
	switch {
	case a.endpoint == "":
		return nil, errors.New("set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT")
	case a.token != "":
		return bearer(oauth2.StaticTokenSource(&oauth2.Token{AccessToken: a.token})), nil
	case a.key != "":
		key, err := base64.StdEncoding.DecodeString(a.key)
		if err != nil {
			return nil, fmt.Errorf("the account's key is not in base 64: %w", err)
		}
		return azureSharedKey(a.name, key), nil
	case a.signature != "":
		return func(r *http.Request) error {
			r.URL.RawQuery = strings.TrimPrefix(r.URL.RawQuery+"&"+strings.TrimPrefix(a.signature, "?"), "&")
			return nil
		}, nil
	case c.settings.flag("AZURE_NO_SIGN_REQUEST", false):
		return unsigned, nil
	case c.settings.get("AZURE_FEDERATED_TOKEN_FILE") != "":
		return bearer(azureWorkload(c)), nil
	}
	return azureMachine(c)
}

// azureWorkload trades the token that Kubernetes keeps in a file.
func azureWorkload(c *client) tokenFunc {
	s := c.settings
	file, id := s.get("AZURE_FEDERATED_TOKEN_FILE"), s.get("AZURE_CLIENT_ID")
	issuer := strings.TrimRight(cmp.Or(s.get("AZURE_AUTHORITY_HOST"), "https://login.microsoftonline.com"), "/") +
		"/" + s.get("AZURE_TENANT_ID")
	return func() (*oauth2.Token, error) {
		assertion, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		trade := clientcredentials.Config{ClientID: id, TokenURL: issuer + "/oauth2/v2.0/token",
			Scopes: []string{"https://storage.azure.com/.default"}, AuthStyle: oauth2.AuthStyleInParams,
			EndpointParams: url.Values{"client_assertion": {strings.TrimSpace(string(assertion))},
				"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"}}}
		return trade.Token(c.oauth())
	}
}

// azureMachine uses a virtual machine's managed identity.
func azureMachine(c *client) (func(*http.Request) error, error) {
	service := cmp.Or(c.settings.get("CPL_AZURE_VM_API_ROOT_URL"), "http://169.254.169.254")
	if service == "disabled" {
		return nil, errors.New("set AZURE_STORAGE_ACCESS_KEY or AZURE_STORAGE_SAS_TOKEN, " +
			"or AZURE_NO_SIGN_REQUEST=YES for public data")
	}
	query := url.Values{"api-version": {"2018-02-01"}, "resource": {"https://storage.azure.com/"}}
	for _, key := range []string{"object_id", "client_id", "msi_res_id"} {
		if value := c.settings.get("AZURE_IMDS_" + strings.ToUpper(key)); value != "" {
			query.Set(key, value)
		}
	}
	return bearer(c.machineToken(service+"/metadata/identity/oauth2/token?"+query.Encode(),
		http.Header{"Metadata": {"true"}})), nil
}

var azureSignedHeaders = []string{
	"Content-Encoding", "Content-Language", "Content-Length", "Content-MD5", "Content-Type", "Date",
	"If-Modified-Since", "If-Match", "If-None-Match", "If-Unmodified-Since", "Range",
}

func azureSharedKey(account string, key []byte) func(*http.Request) error {
	return func(r *http.Request) error {
		lines := []string{r.Method}
		for _, name := range azureSignedHeaders {
			value := r.Header.Get(name)
			if name == "Content-Length" && r.ContentLength > 0 {
				value = strconv.FormatInt(r.ContentLength, 10)
			}
			lines = append(lines, value)
		}
		lines = append(lines, canonical(r.Header, "x-ms-")+"/"+account+r.URL.EscapedPath())
		query := r.URL.Query()
		for _, name := range slices.Sorted(maps.Keys(query)) {
			lines = append(lines, name+":"+query.Get(name))
		}
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(strings.Join(lines, "\n")))
		r.Header.Set("Authorization", "SharedKey "+account+":"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		return nil
	}
}
