package bucket

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/logging"
)

// s3 is a bucket on Amazon's S3, or on a store like it.
type s3 struct {
	bucket, scheme, host, payer string
	virtual                     bool
	login                       aws.CredentialsProvider // nil for none
	region                      atomic.Value            // the store may correct it
}

func amazon(c *client, bucket string) (dialect, error) {
	s := c.settings
	login, err := amazonLogin(c)
	b := &s3{bucket: bucket, payer: s.get("AWS_REQUEST_PAYER"), login: login.Credentials}
	endpoint, virtual := s.get("AWS_S3_ENDPOINT"), !strings.Contains(bucket, ".")
	if endpoint == "" {
		// Amazon's tools put the bucket in the path of an endpoint that is configured for them.
		endpoint = amazonEndpoint(s, login)
		virtual = virtual && endpoint == ""
	}
	b.virtual = s.flag("AWS_VIRTUAL_HOSTING", virtual)
	b.scheme, b.host, _ = strings.Cut(withScheme(s.scheme("AWS_HTTPS"), endpoint), "://")
	b.region.Store(cmp.Or(s.get("AWS_DEFAULT_REGION", "AWS_REGION"), login.Region, defaultRegion))
	return dialect{
		address: b.address, sign: b.sign, follow: b.follow,
		listing: url.Values{"encoding-type": {"url"}}, listPath: "/", pageSize: "max-keys",
		ifAbsent: http.Header{"If-None-Match": {"*"}},
		partSize: s.partSize("VSIS3_CHUNK_SIZE", 5<<20), partsAtOnce: partsAtOnce, inParts: beginMultipart,
	}, err
}

// amazonEndpoint is the address that Amazon's own tools would use instead of Amazon, if there is one.
func amazonEndpoint(s settings, login aws.Config) string {
	var profile config.SharedConfig
	for _, source := range login.ConfigSources {
		if shared, ok := source.(config.SharedConfig); ok {
			profile = shared
		}
	}
	if s.flag("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", aws.ToBool(profile.IgnoreConfiguredEndpoints)) {
		return ""
	}
	forS3, _, _ := profile.GetServiceBaseEndpoint(context.Background(), "S3") // it never fails
	return cmp.Or(s.get("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"), forS3, profile.BaseEndpoint)
}

const defaultRegion = "us-east-1"

var signer = v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })

// amazonLogin puts GDAL's settings before Amazon's own. Its Credentials are nil for public data.
func amazonLogin(c *client) (aws.Config, error) {
	s := c.settings
	var keys aws.CredentialsProvider
	if !s.flag("AWS_NO_SIGN_REQUEST", false) {
		secret := s.get("AWS_SECRET_ACCESS_KEY")
		if secret == "" {
			return amazonConfig(c)
		}
		keys = credentials.NewStaticCredentialsProvider(s.get("AWS_ACCESS_KEY_ID"), secret, s.get("AWS_SESSION_TOKEN"))
	}
	login, _ := amazonConfig(c) // here a profile can only add a region or an endpoint, so a broken one is no failure
	login.Credentials = keys
	return login, nil
}

// amazonConfig is what Amazon's library finds: profiles, SSO, roles, containers and EC2. It makes no request.
func amazonConfig(c *client) (aws.Config, error) {
	s := c.settings
	connections := awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) {
		ours := c.http.Transport.(*http.Transport)
		t.Proxy, t.TLSClientConfig = ours.Proxy, ours.TLSClientConfig.Clone()
	})
	return config.LoadDefaultConfig(context.Background(), func(o *config.LoadOptions) error {
		o.Logger, o.HTTPClient, o.DefaultRegion = logging.Nop{}, connections, defaultRegion
		o.CredentialsCacheOptions = func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = 2 * time.Minute }
		o.EndpointCredentialOptions = func(o *endpointcreds.Options) { o.HTTPClient = connections }
		o.SharedConfigProfile = s.get("AWS_DEFAULT_PROFILE", "AWS_PROFILE")
		if name := s.get("CPL_AWS_CREDENTIALS_FILE"); name != "" {
			o.SharedCredentialsFiles = []string{name}
		}
		if name := s.get("AWS_CONFIG_FILE"); name != "" {
			o.SharedConfigFiles = []string{name}
		}
		o.EC2IMDSEndpoint = s.get("CPL_AWS_EC2_API_ROOT_URL")
		if o.EC2IMDSEndpoint == "" && !onEC2(s) {
			o.EC2IMDSClientEnableState = imds.ClientDisabled
		}
		if address := s.get("CPL_AWS_STS_ROOT_URL"); address != "" {
			service := sts.New(sts.Options{BaseEndpoint: &address, Region: defaultRegion, HTTPClient: connections})
			o.WebIdentityRoleCredentialOptions = func(o *stscreds.WebIdentityRoleOptions) { o.Client = service }
		}
		if host := s.get("AWS_STS_ENDPOINT"); host != "" {
			address := withScheme(s.scheme("AWS_HTTPS"), host)
			o.AssumeRoleCredentialOptions = func(o *stscreds.AssumeRoleOptions) {
				o.Client = movedSTS{o.Client, address}
			}
		}
		return nil
	})
}

func onEC2(s settings) bool {
	return !s.flag("CPL_AWS_AUTODETECT_EC2", true) ||
		machineIs("/sys/hypervisor/uuid", "ec2") || machineIs("/sys/class/dmi/id/sys_vendor", "amazon ec2")
}

// movedSTS assumes roles at another address.
type movedSTS struct {
	client  stscreds.AssumeRoleAPIClient
	address string
}

func (m movedSTS) AssumeRole(
	ctx context.Context, in *sts.AssumeRoleInput, options ...func(*sts.Options),
) (*sts.AssumeRoleOutput, error) {
	return m.client.AssumeRole(ctx, in, append(options, func(o *sts.Options) { o.BaseEndpoint = &m.address })...)
}

func (b *s3) address() string {
	host := strings.TrimRight(b.host, "/")
	if host == "" || host == "s3.amazonaws.com" {
		host = "s3." + b.region.Load().(string) + ".amazonaws.com"
		if strings.HasPrefix(host, "s3.cn-") {
			host += ".cn"
		}
	}
	if b.virtual {
		return b.scheme + "://" + b.bucket + "." + host
	}
	return b.scheme + "://" + host + "/" + b.bucket
}

func (b *s3) sign(r *http.Request) error {
	if b.payer != "" {
		r.Header.Set("X-Amz-Request-Payer", b.payer)
	}
	if b.login == nil {
		return nil
	}
	keys, err := b.login.Retrieve(r.Context())
	if err != nil {
		return fmt.Errorf("set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "+
			"or AWS_NO_SIGN_REQUEST=YES for public data: %w", err)
	}
	// TLS guards the body, and hashing it would cost as much as making it.
	const payload = "UNSIGNED-PAYLOAD"
	r.Header.Set("X-Amz-Content-Sha256", payload)
	return signer.SignHTTP(r.Context(), keys, r, payload, "s3", b.region.Load().(string), time.Now())
}

func (b *s3) follow(e *Error) bool {
	if e.Region == "" ||
		!answered(e, http.StatusMovedPermanently, http.StatusTemporaryRedirect, http.StatusBadRequest) {
		return false
	}
	b.region.Store(e.Region)
	return true
}
