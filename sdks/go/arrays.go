package nearfield

import (
	"encoding/binary"
	"iter"
	"math"

	pb "nearfield/nearfieldv1"
)

// ID is the type of a collection's ids. Strings are UTF-8 of at most 1,024 bytes.
type ID interface{ uint64 | string }

// Vectors are vectors end to end: a [Float32s], [Uint8s] or [Int8s].
type Vectors interface {
	// size is in values, and then the bytes of each.
	size() (count, valueBytes int)
	pack(start, end, dimension int) *pb.Vectors
}

type (
	// Float32s are vectors of floats, end to end.
	Float32s []float32
	// Uint8s are vectors of bytes, end to end. They are stored as bytes.
	Uint8s []uint8
	// Int8s are vectors of signed bytes, end to end. They are stored as bytes.
	Int8s []int8
)

func (v Float32s) size() (int, int) { return len(v), 4 }
func (v Uint8s) size() (int, int)   { return len(v), 1 }
func (v Int8s) size() (int, int)    { return len(v), 1 }

func (v Float32s) pack(start, end, dimension int) *pb.Vectors {
	return packVectors(pb.ElementType_ELEMENT_TYPE_FLOAT32, v[start*dimension:end*dimension], dimension)
}

func (v Uint8s) pack(start, end, dimension int) *pb.Vectors {
	return packVectors(pb.ElementType_ELEMENT_TYPE_UINT8, v[start*dimension:end*dimension], dimension)
}

func (v Int8s) pack(start, end, dimension int) *pb.Vectors {
	return packVectors(pb.ElementType_ELEMENT_TYPE_INT8, v[start*dimension:end*dimension], dimension)
}

func packVectors[T number](kind pb.ElementType, values []T, dimension int) *pb.Vectors {
	return &pb.Vectors{ElementType: kind, Dimension: uint32(dimension), Data: pack(values)}
}

type number interface {
	bool | uint8 | int8 | int32 | uint32 | uint64 | int64 | float32 | float64
}

func pack[T number](values []T) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values) // It fails only for other types.
	return data
}

// unpack leaves out a last value that is not whole. Callers check the count.
func unpack[T number](data []byte) []T {
	var zero T
	values := make([]T, len(data)/binary.Size(zero))
	_, _ = binary.Decode(data, binary.LittleEndian, values)
	return values
}

// joinTexts gives strings end to end, and where each ends.
func joinTexts[End uint32 | uint64](texts []string) (ends []End, text []byte) {
	ends = make([]End, len(texts))
	for i, each := range texts {
		text = append(text, each...)
		ends[i] = End(len(text))
	}
	return ends, text
}

// split cuts a sequence of the given length at ends, and gives what take makes of each range.
func split[End uint32 | uint64, T any](ends []End, length int, take func(start, end End) T) ([]T, error) {
	items := make([]T, len(ends))
	var start End
	for i, end := range ends {
		if end < start || uint64(end) > uint64(length) {
			return nil, malformed("its offsets are out of order")
		}
		items[i], start = take(start, end), end
	}
	return items, nil
}

func splitTexts[End uint32 | uint64](ends []End, text []byte) ([]string, error) {
	return split(ends, len(text), func(start, end End) string { return string(text[start:end]) })
}

func idTypeOf[T ID]() IDType {
	if _, isText := any(*new(T)).(string); isText {
		return StringIDs
	}
	return Uint64IDs
}

func packIDs[T ID](ids []T) *pb.Ids {
	if texts, areText := any(ids).([]string); areText {
		ends, text := joinTexts[uint64](texts)
		return &pb.Ids{Type: pb.IdType_ID_TYPE_STRING, Numbers: pack(ends), Text: text}
	}
	return &pb.Ids{Type: pb.IdType_ID_TYPE_UINT64, Numbers: pack(any(ids).([]uint64))}
}

func unpackIDs[T ID](message *pb.Ids) ([]T, error) {
	numbers := unpack[uint64](message.GetNumbers())
	if len(numbers) > 0 && message.GetType() != idTypes[idTypeOf[T]()] {
		return nil, invalid("the collection was created again with another type of id; open it again")
	}
	if ids, areNumbers := any(numbers).([]T); areNumbers {
		return ids, nil
	}
	texts, err := splitTexts(numbers, message.GetText())
	return any(texts).([]T), err
}

func textBytesOf[T ID](id T) int {
	text, _ := any(id).(string)
	return len(text)
}

// cut gives ranges of rows that end with the row that fills a piece. There is at least one.
func cut(count, pieceBytes int, bytesOf func(row int) int) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		for end := 0; ; {
			start := end
			for bytes := 0; end < count && bytes < pieceBytes; end++ {
				bytes += bytesOf(end)
			}
			if !yield(start, end) || end == count {
				return
			}
		}
	}
}

// optional leaves a zero out of a message.
func optional[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

// counts turns options into fields of a message, and remembers the first that does not fit one.
type counts struct{ err error }

func (c *counts) optional(name string, value int) *uint32 {
	if (value < 0 || int64(value) > math.MaxUint32) && c.err == nil {
		c.err = invalid("%s is %d, which is out of range", name, value)
	}
	return optional(uint32(value))
}
