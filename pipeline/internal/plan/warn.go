package plan

import (
	"log/slog"
	"strings"
	"sync"
)

// AboutNoise starts every warning about a scene's noise.
const AboutNoise = "the noise "

// Warn logs warnings about the plan's scene.
func (p *Plan) Warn(log *slog.Logger, warnings []string) {
	for _, w := range warnings {
		// Each scene of an input has its own levels, but the advice is the same.
		topic := w
		if digit := strings.IndexAny(w, "0123456789"); digit >= 0 && strings.HasPrefix(w, AboutNoise) {
			topic = w[:digit]
		}
		if once, ok := log.Handler().(*onceHandler); !ok || once.isNew(p.Input, topic) {
			log.Warn(p.Input+": "+w, "input", p.Input)
		}
	}
}

// WarningOnce returns a logger through which Warn says each thing once for an input, however many scenes that has.
func WarningOnce(log *slog.Logger) *slog.Logger {
	return slog.New(&onceHandler{Handler: log.Handler()})
}

type onceHandler struct {
	slog.Handler
	said sync.Map
}

func (h *onceHandler) isNew(input, topic string) bool {
	_, again := h.said.LoadOrStore([2]string{input, topic}, nil)
	return !again
}
