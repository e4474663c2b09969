package volume

import "regexp"

// labelName matches the names that data sets give to the masks beside their images.
var labelName = regexp.MustCompile(`(?i)(^|[^a-z])(gt|seg|segmentations?|labels?|labelmap|masks?|atlas|aseg|roi)` +
	`([^a-z/][^/]*)?$`)
