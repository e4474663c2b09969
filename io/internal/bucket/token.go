package bucket

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

// unsigned is the login for public data.
func unsigned(*http.Request) error { return nil }

// tokenFunc fetches a fresh OAuth 2 token.
type tokenFunc func() (*oauth2.Token, error)

func (f tokenFunc) Token() (*oauth2.Token, error) { return f() }

// bearer signs requests with a token, which it renews shortly before that expires.
func bearer(source oauth2.TokenSource) func(*http.Request) error {
	source = oauth2.ReuseTokenSourceWithExpiry(nil, source, 2*time.Minute)
	return func(r *http.Request) error {
		token, err := source.Token()
		if err == nil {
			token.SetAuthHeader(r)
		}
		return err
	}
}

// oauth is the context in which package oauth2 uses the client's connections.
func (c *client) oauth() context.Context {
	return context.WithValue(context.Background(), oauth2.HTTPClient, c.http)
}

// machineToken asks a cloud machine's metadata service.
func (c *client) machineToken(address string, header http.Header) tokenFunc {
	return func() (*oauth2.Token, error) {
		r, err := http.NewRequest(http.MethodGet, address, nil)
		if err != nil {
			return nil, err
		}
		r.Header = header
		response, err := c.http.Do(r)
		if err != nil {
			return nil, err
		}
		defer func() { _ = response.Body.Close() }()
		var answer struct {
			Token string      `json:"access_token"`
			Life  json.Number `json:"expires_in"`
		}
		if json.NewDecoder(response.Body).Decode(&answer) != nil || answer.Token == "" {
			return nil, fmt.Errorf("the machine's metadata service gave no token (%s)", response.Status)
		}
		life, _ := answer.Life.Int64() // without one, the token is used once
		return &oauth2.Token{AccessToken: answer.Token, Expiry: time.Now().Add(time.Duration(life) * time.Second)}, nil
	}
}

// canonical lists the headers with a prefix, as Google's and Azure's keys sign them.
func canonical(header http.Header, prefix string) string {
	var text strings.Builder
	for _, key := range slices.Sorted(maps.Keys(header)) {
		if lower := strings.ToLower(key); strings.HasPrefix(lower, prefix) {
			text.WriteString(lower + ":" + header.Get(key) + "\n")
		}
	}
	return text.String()
}
