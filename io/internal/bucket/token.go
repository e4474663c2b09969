package bucket

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"
)

// unsigned is the login for public data.
func unsigned(*http.Request) error { return nil }

// bearer signs requests with a token. It fetches another shortly before that expires, or once a store has refused it.
type bearer struct {
	fetch fetcher
	mu    sync.Mutex
	token oauth2.Token
}

// A fetcher returns a token to follow the last one, which is empty at first. It must not answer from a cache.
type fetcher func(ctx context.Context, last string) (*oauth2.Token, error)

// useTokens makes tokens the client's login.
func (c *client) useTokens(fetch fetcher) func(*http.Request) error {
	c.token = &bearer{fetch: fetch}
	return c.token.sign
}

func (b *bearer) sign(r *http.Request) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Until(b.token.Expiry) < 2*time.Minute {
		fresh, err := b.fetch(r.Context(), b.token.AccessToken)
		if err != nil {
			return err
		}
		b.token = *fresh
	}
	b.token.SetAuthHeader(r)
	return nil
}

// drop gives up the token of a request that was refused, unless another request has replaced it already.
func (b *bearer) drop(refused *http.Request) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if strings.HasSuffix(refused.Header.Get("Authorization"), " "+b.token.AccessToken) {
		b.token.Expiry = time.Time{}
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
