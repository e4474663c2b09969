package plan

import (
	"fmt"
	"path/filepath"
	"strings"

	"tilerun/io/input"
	"tilerun/io/output"
	"tilerun/pipeline/internal/request"
)

// Origin is the scene and the request that a set is made from.
type Origin struct {
	Input    string          `json:"input"`
	Identity string          `json:"input_identity"`
	Stem     string          `json:"stem"`
	Request  request.Request `json:"request"`
	// Frames counts those of a clip that is one set, because its format holds clips. It is 0 for a still.
	Frames int `json:"frames,omitempty"`
	// Stack lists the inputs whose bands the scene has, if there are several. Input is the first.
	Stack []Member `json:"stack,omitempty"`
}

// Member is an input.Item as a file holds it.
type Member struct {
	Path string `json:"path"`
	Stem string `json:"stem"`
}

// MembersOf lists those of an item that is a stack.
func MembersOf(item input.Item) (members []Member) {
	if item.Stack == nil {
		return nil
	}
	for _, m := range item.Stack.Members {
		members = append(members, Member{m.Place.String(), m.Stem})
	}
	return members
}

// FrameCount counts a still as one frame.
func (o Origin) FrameCount() int { return max(1, o.Frames) }

// Format is that of the set's layers.
func (o Origin) Format() *output.Format {
	if o.Frames > 0 {
		return output.Find(o.Request.Format)
	}
	return output.Find(o.Request.Format).ForStills()
}

// CheckStem guards against a stem that was read from a plan or a stream.
func CheckStem(stem string) error {
	switch {
	case stem == "" || strings.HasSuffix(stem, "/"):
		return fmt.Errorf("the stem %q gives its layers no name", stem)
	case !filepath.IsLocal(stem + "_"):
		return fmt.Errorf("the name %q leads out of the output folder", stem)
	}
	return nil
}
