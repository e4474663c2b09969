package bucket

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"golang.org/x/oauth2"
)

func azure(c *client, container string) (dialect, error) {
	account := findAzureAccount(c.settings)
	login, err := account.login(c)
	return dialect{
		address: func() string { return strings.TrimRight(account.endpoint, "/") + "/" + container },
		sign: func(r *http.Request) error {
			r.Header.Set("X-Ms-Version", "2020-10-02") // the first whose listings tell a directory from a file
			r.Header.Set("X-Ms-Date", time.Now().UTC().Format(http.TimeFormat))
			return login(r)
		},
		listing: url.Values{"restype": {"container"}, "comp": {"list"}}, pageSize: "maxresults",
		whole: http.Header{"X-Ms-Blob-Type": {"BlockBlob"}}, ifAbsent: http.Header{"If-None-Match": {"*"}},
		partSize: c.settings.partSize("VSIAZ_CHUNK_SIZE", 1<<20), partsAtOnce: partsAtOnce, inParts: beginBlocks,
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
		fields := azureConnection(connection)
		a = azureAccount{
			name: fields["accountname"], endpoint: cmp.Or(fields["blobendpoint"], a.endpoint),
			key: fields["accountkey"], signature: fields["sharedaccesssignature"],
		}
		scheme = cmp.Or(fields["defaultendpointsprotocol"], "https") + "://"
		domain = cmp.Or(fields["endpointsuffix"], domain)
	}
	if a.endpoint == "" && a.name != "" {
		a.endpoint = scheme + a.name + ".blob." + domain
	}
	return a
}

// azureConnection returns the fields of a connection string, by their names in small letters.
func azureConnection(connection string) map[string]string {
	fields := map[string]string{}
	for field := range strings.SplitSeq(connection, ";") {
		key, value, _ := strings.Cut(field, "=")
		fields[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
	}
	if !strings.EqualFold(fields["usedevelopmentstorage"], "true") {
		return fields
	}
	// These are the published account and key of Azure's emulators.
	emulator := strings.TrimRight(cmp.Or(fields["developmentstorageproxyuri"], "http://127.0.0.1"), "/")
	if strings.Count(emulator, ":") == 1 {
		emulator += ":10000"
	}
	return map[string]string{
		"accountname": "devstoreaccount1", "blobendpoint": emulator + "/devstoreaccount1",
		"accountkey": "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==",
	}
}

func (a azureAccount) login(c *client) (func(*http.Request) error, error) {
	switch {
	case a.endpoint == "":
		return nil, errors.New("set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT")
	case a.token != "":
		return func(r *http.Request) error {
			r.Header.Set("Authorization", "Bearer "+a.token)
			return nil
		}, nil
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
	}
	return c.useTokens(azureTokens(c)), nil
}

func azureTokens(c *client) fetcher {
	identity := azureIdentity(c)
	return func(ctx context.Context, last string) (*oauth2.Token, error) {
		var token azcore.AccessToken
		wanted := policy.TokenRequestOptions{Scopes: []string{"https://storage.azure.com/.default"}}
		credential, err := identity()
		if err == nil {
			token, err = credential.GetToken(ctx, wanted)
		}
		if err != nil {
			return nil, fmt.Errorf("set AZURE_STORAGE_ACCESS_KEY, AZURE_STORAGE_SAS_TOKEN or an identity, "+
				"or AZURE_NO_SIGN_REQUEST=YES for public data: %w", err)
		}
		if token.Token == last {
			// The library keeps a managed identity's token for the whole process, unless it is asked for claims.
			wanted.Claims = "{}"
			fresh, _ := credential.GetToken(ctx, wanted) // if it fails, the store's refusal says more
			token = cmp.Or(fresh, token)
		}
		return &oauth2.Token{AccessToken: token.Token, Expiry: token.ExpiresOn}, nil
	}
}

// azureIdentity returns a maker of the identity that GDAL's settings name, or else of the library's own chain:
// a certificate, a managed identity, or the login of Azure's command line.
func azureIdentity(c *client) func() (azcore.TokenCredential, error) {
	s := c.settings
	options := azcore.ClientOptions{Transport: azureConnections(c), Retry: policy.RetryOptions{MaxRetries: -1}}
	options.Cloud.ActiveDirectoryAuthorityHost = s.get("AZURE_AUTHORITY_HOST")
	tenant, id := s.get("AZURE_TENANT_ID"), s.get("AZURE_CLIENT_ID")
	file, secret, managed := s.get("AZURE_FEDERATED_TOKEN_FILE"), s.get("AZURE_CLIENT_SECRET"), azureManagedID(s)
	// Discovery would ask Microsoft about the authority, even in a cloud that cannot reach it.
	return func() (azcore.TokenCredential, error) {
		switch {
		case file != "":
			return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{
				ClientOptions: options, DisableInstanceDiscovery: true,
				TenantID: tenant, ClientID: id, TokenFilePath: file,
			})
		case managed != nil:
			return azidentity.NewManagedIdentityCredential(
				&azidentity.ManagedIdentityCredentialOptions{ClientOptions: options, ID: managed})
		case secret != "":
			return azidentity.NewClientSecretCredential(tenant, id, secret,
				&azidentity.ClientSecretCredentialOptions{ClientOptions: options, DisableInstanceDiscovery: true})
		}
		return azidentity.NewDefaultAzureCredential(
			&azidentity.DefaultAzureCredentialOptions{ClientOptions: options, DisableInstanceDiscovery: true})
	}
}

// azureManagedID is the one of a machine's identities that the user has chosen, or nil.
func azureManagedID(s settings) azidentity.ManagedIDKind {
	switch {
	case s.get("AZURE_IMDS_OBJECT_ID") != "":
		return azidentity.ObjectID(s.get("AZURE_IMDS_OBJECT_ID"))
	case s.get("AZURE_IMDS_CLIENT_ID") != "":
		return azidentity.ClientID(s.get("AZURE_IMDS_CLIENT_ID"))
	case s.get("AZURE_IMDS_MSI_RES_ID") != "":
		return azidentity.ResourceID(s.get("AZURE_IMDS_MSI_RES_ID"))
	}
	return nil
}

// azureConnections are the client's, with the machine's metadata service where GDAL's setting puts it.
// The setting "disabled" makes an address that cannot be asked.
func azureConnections(c *client) *http.Client {
	connections := *c.http
	if root := c.settings.get("CPL_AZURE_VM_API_ROOT_URL"); root != "" {
		connections.Transport = moved{c.http.Transport, func(u *url.URL) string {
			if u.Host == "169.254.169.254" {
				return root + u.RequestURI()
			}
			return u.String()
		}}
	}
	return &connections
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
