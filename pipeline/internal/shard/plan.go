// Package shard divides a job between machines, gives a way a shard file for one end, and merges the shards.
package shard

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"tilerun/io/store"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
)

const (
	// Version 2 has the noise model and groups of bands, which a reader of version 1 would pass over.
	// Version 3 has the means by which a group does without a band, and --sigma and --strength.
	format = 3
	// MostShards bounds a plan's shards.
	MostShards = 100_000
)

// Plan is a plan file: one scene divided by tiles, or an archive divided by files.
type Plan struct {
	Format    int        `json:"format"`
	Version   string     `json:"version"`
	Output    string     `json:"output"`
	Overwrite bool       `json:"overwrite,omitempty"`
	Shards    int        `json:"shards"`
	Scene     *plan.Plan `json:"scene,omitempty"`
	// Signed says that the scene's URL had a query or a password, which the plan leaves out.
	Signed  bool     `json:"signed,omitempty"`
	Archive *archive `json:"archive,omitempty"`

	id string // ties shards to this plan
}

type archive struct {
	Request request.Request `json:"request"`
	Items   [][]listed      `json:"inputs_by_shard"`
}

type listed = plan.Member

// ErrPlan matches, by errors.Is, the error for a plan that cannot be used.
var ErrPlan = errors.New("it is not a usable plan")

// Read parses and checks a plan file.
func Read(text []byte, s *store.Store) (*Plan, error) {
	p := &Plan{}
	err := json.Unmarshal(text, p)
	if err = cmp.Or(err, p.check(s)); err != nil {
		return nil, fmt.Errorf("%w: %s; make it again with tilerun plan", ErrPlan, err.Error())
	}
	// Hashing the text's values, not the struct's, keeps the id the same in later releases.
	var values any
	_ = json.Unmarshal(text, &values)
	canonical, err := json.Marshal(values)
	sum := sha256.Sum256(canonical)
	p.id = hex.EncodeToString(sum[:16])
	return p, err
}

func (p *Plan) check(s *store.Store) error {

	switch {
	case p.Format > format:
		return fmt.Errorf("it has format version %d, and this release of tilerun reads version %d",
			p.Format, format)
	case p.Format < 1 || p.Shards < 1 || p.Shards > MostShards,
		(p.Scene == nil) == (p.Archive == nil),
		request.CheckDestination(s.At(p.Output)) != nil:
		return errors.New("parts of it are missing")
	case p.Scene != nil:
		return p.Scene.Check()
	case len(p.Archive.Items) != p.Shards:
		return errors.New("its inputs and shards disagree")
	}
	for _, item := range slices.Concat(p.Archive.Items...) {
		if err := plan.CheckStem(item.Stem); err != nil {
			return err
		}
	}
	return p.Archive.Request.Check()
}
