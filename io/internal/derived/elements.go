// Package derived describes a layer as a DICOM object that is derived from its input.
package derived

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
)

// carried lists, by value representation, the elements that a derived object takes from its source.
// No other is read, so none that describes the source's own pixels can mislead, and no private one leaks.
var carried = map[string]string{
	"AS": "00101010",
	"CS": "00080005 00080008 00080060 00100040 00102203 00120062 00180015 00185100 00200020 00200060 00200062 " +
		"00280004 00280301 00281056 00282110 00282114",
	"DA": "00080020 00080022 00080023 00100030",
	"DS": "00101020 00101030 00180072 00181060 00181063 00181065 00181066 00181164 00185022 00185024 00185026 " +
		"00185027 00280030 00281050 00281051 00281052 00281053 00282112",
	"DT": "0008002A",
	"FD": "00186028 0018602A 0018602C 0018602E",
	"IS": "00082122 00082124 00082128 0008212A 00082142 00082143 00082144 00180040 00181088 00185050 00200011 " +
		"00200012 00200013 00280034",
	"LO": "00080070 00080080 00080104 00081030 0008103E 00081040 00081090 00100020 00100021 00101000 00120063 " +
		"00181000 00181020 00181030 00185010 00281054 00380010",
	"PN": "00080090 00081050 00081060 00081070 00100010 00101001",
	"SH": "00080050 00080100 00080102 00080103 00080201 00081010 00082120 00082127 00102160 00200010",
	"SL": "00186020 00186022 00186039 0018603B 0018603D 0018603F 00186041 00186043",
	"SQ": "00081032 00082218 00120064 00186011",
	"TM": "00080030 00080032 00080033 00100032",
	"UI": "00080016 00080018 0020000D 0020000E",
	"UL": "00186016 00186018 0018601A 0018601C 0018601E 00186030 00186032",
	"US": "00181244 00186012 00186014 00186024 00186026 00280014",
}

var representations = func() map[uint32]string {
	all := map[uint32]string{}
	for vr, tags := range carried {
		for word := range strings.FieldsSeq(tags) {
			tag, _ := strconv.ParseUint(word, 16, 32)
			all[uint32(tag)] = vr
		}
	}
	return all
}()

// Carries returns the value representation of an element that is taken from the source, and otherwise "".
func Carries(tag uint32) string { return representations[tag] }

// Width is the bytes in each number of a value representation, and 1 for text.
func Width(vr string) int { return cmp.Or(map[string]int{"US": 2, "UL": 4, "SL": 4, "FD": 8}[vr], 1) }

var le = binary.LittleEndian

// set is a data set that is being written.
type set raster.Elements

func (s set) text(tag uint32) string { return strings.Trim(string(s[tag].Value), " \x00") }

func (s set) put(tag uint32, vr, text string) { s[tag] = raster.Element{VR: vr, Value: []byte(text)} }

// need adds elements that must be there, even if they are empty.
func (s set) need(tags ...uint32) {
	for _, tag := range tags {
		s.put(tag, Carries(tag), string(s[tag].Value))
	}
}

func (s set) drop(tags ...uint32) {
	for _, tag := range tags {
		delete(s, tag)
	}
}

func (s set) putShort(tag uint32, v int) { s.put(tag, "US", string(le.AppendUint16(nil, uint16(v)))) }

// long returns a 32-bit number, if the set has it.
func (s set) long(tag uint32) (v int, has bool) {
	if len(s[tag].Value) != 4 {
		return 0, false
	}
	return int(int32(le.Uint32(s[tag].Value))), true
}

func (s set) putLong(tag uint32, v int) {
	s.put(tag, Carries(tag), string(le.AppendUint32(nil, uint32(v))))
}

func (s set) putItem(tag uint32, item set) {
	s[tag] = raster.Element{VR: "SQ", Items: []raster.Elements{raster.Elements(item)}}
}

// appendTo encodes the set as Explicit VR Little Endian.
func (s set) appendTo(dst []byte) []byte {
	const itemTag = 0xFFFE_E000
	for _, tag := range slices.Sorted(maps.Keys(s)) {
		e := s[tag]
		value := slices.Clone(e.Value)
		for _, item := range e.Items {
			body := set(item).appendTo(nil)
			value = append(le.AppendUint32(appendTag(value, itemTag), uint32(len(body))), body...)
		}
		if len(value)%2 == 1 && e.VR == "UI" {
			value = append(value, 0)
		} else if len(value)%2 == 1 {
			value = append(value, ' ')
		}
		dst = append(appendStart(dst, tag, e.VR, len(value)), value...)
	}
	return dst
}

func appendTag(dst []byte, tag uint32) []byte {
	return le.AppendUint16(le.AppendUint16(dst, uint16(tag>>16)), uint16(tag))
}

func appendStart(dst []byte, tag uint32, vr string, length int) []byte {
	dst = appendTag(dst, tag)
	switch {
	case vr == "SQ" || vr == "OB" || vr == "OW":
	case length < 1<<16:
		return le.AppendUint16(append(dst, vr...), uint16(length))
	default:
		vr = "UN" // as the standard has it for a long value, such as the frame times of a long clip
	}
	return le.AppendUint32(append(dst, vr+"\x00\x00"...), uint32(length))
}
