package bucket

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/csv"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
)

// transport follows GDAL's options for proxies, certificates and time limits.
func (s settings) transport() (*http.Transport, error) {
	security, err := s.security()
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: s.seconds("GDAL_HTTP_CONNECTTIMEOUT", 30)}
	patience := s.seconds("GDAL_HTTP_LOW_SPEED_TIME", 60)
	proxy := s.proxy()
	// Tests set this. Every request, a vendor's library's too, asks for its proxy before it looks up or dials a host.
	if s.flag("TILERUN_LOOPBACK_ONLY", false) {
		proxy = loopbackOnly(proxy)
	}
	return &http.Transport{
		Proxy:               proxy,
		TLSClientConfig:     security,
		DisableCompression:  true,
		MaxIdleConnsPerHost: 128,
		IdleConnTimeout:     15 * time.Second,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil || patience == 0 {
				return conn, err
			}
			return impatient{conn, patience}, nil
		},
	}, nil
}

// loopbackOnly fails a request for another machine, and keeps any other from going through a proxy elsewhere.
func loopbackOnly(proxy func(*http.Request) (*url.URL, error)) func(*http.Request) (*url.URL, error) {
	return func(r *http.Request) (*url.URL, error) {
		through, err := proxy(r)
		for _, u := range []*url.URL{r.URL, cmp.Or(through, r.URL)} {
			if host := u.Hostname(); host != "localhost" && !net.ParseIP(host).IsLoopback() {
				return nil, fmt.Errorf("%s is not this machine, and TILERUN_LOOPBACK_ONLY is set", host)
			}
		}
		return through, err
	}
}

// moved is a transport for a library that has a service's address built in. It lets the user's setting change that.
type moved struct {
	http.RoundTripper
	to func(*url.URL) string
}

func (m moved) RoundTrip(r *http.Request) (*http.Response, error) {
	address, err := url.Parse(m.to(r.URL))
	if err != nil {
		return nil, err
	}
	r = r.Clone(r.Context())
	r.URL, r.Host = address, ""
	return m.RoundTripper.RoundTrip(r)
}

// impatient fails when nothing has moved either way for a while.
type impatient struct {
	net.Conn
	patience time.Duration
}

func (c impatient) Read(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.patience)) // if this fails, so does the read
	return c.Conn.Read(b)
}

func (c impatient) Write(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.patience))
	return c.Conn.Write(b)
}

func (s settings) proxy() func(*http.Request) (*url.URL, error) {
	proxies := map[string]string{
		"http":  s.get("GDAL_HTTP_PROXY"),
		"https": s.get("GDAL_HTTPS_PROXY", "GDAL_HTTP_PROXY"),
	}
	user, password, hasUser := strings.Cut(s.get("GDAL_HTTP_PROXYUSERPWD"), ":")
	return func(r *http.Request) (*url.URL, error) {
		address := proxies[r.URL.Scheme]
		if address == "" {
			return http.ProxyFromEnvironment(r)
		}
		proxy, err := url.Parse(withScheme("http://", address))
		if err == nil && hasUser {
			proxy.User = url.UserPassword(user, password)
		}
		return proxy, err
	}
}

func withScheme(scheme, address string) string {
	if strings.Contains(address, "://") {
		return address
	}
	return scheme + address
}

func (s settings) security() (*tls.Config, error) {
	config := &tls.Config{InsecureSkipVerify: s.flag("GDAL_HTTP_UNSAFESSL", false)}
	if name := s.get("GDAL_CURL_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"); name != "" {
		bundle, err := os.ReadFile(name)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AppendCertsFromPEM(bundle)
	}
	if name := s.get("GDAL_HTTP_SSLCERT"); name != "" {
		own, err := tls.LoadX509KeyPair(name, cmp.Or(s.get("GDAL_HTTP_SSLKEY"), name))
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{own}
	}
	return config, nil
}

// headers returns those that the user adds to every request. Their file is
// read each time, since another program may keep a token in it fresh.
func (s settings) headers() func() (http.Header, error) {
	list := csv.NewReader(strings.NewReader(s.get("GDAL_HTTP_HEADERS")))
	list.LazyQuotes, list.TrimLeadingSpace = true, true
	fixed, _ := list.Read() // an empty list has no line
	file, agent := s.get("GDAL_HTTP_HEADER_FILE"), cmp.Or(s.get("GDAL_HTTP_USERAGENT"), "tilerun")
	return func() (http.Header, error) {
		text := strings.Join(fixed, "\n")
		if file != "" {
			more, err := os.ReadFile(file)
			if err != nil {
				return nil, fmt.Errorf("GDAL_HTTP_HEADER_FILE: %w", err)
			}
			text += "\n" + string(more)
		}
		header := http.Header{"User-Agent": {agent}}
		for line := range strings.Lines(text) {
			if key, value, ok := strings.Cut(line, ":"); ok {
				header.Set(strings.TrimSpace(key), strings.TrimSpace(value))
			}
		}
		return header, nil
	}
}
