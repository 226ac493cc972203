package nearfield

import (
	"cmp"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"

	pb "nearfield/nearfieldv1"
)

// Attributes are those of one row. A value is an integer, a float, a bool, a string, a []string, or
// nil for none. They are read back as int64, float64, bool, string and []string.
type Attributes map[string]any

// The length of a string in a list.
const lengthBytes = 4

// column has the values of one attribute that have one type.
type column struct {
	name   string
	kind   AttributeType
	rows   []uint32
	values []any
}

// normalize gives a value as it is read back. Named types, such as a type of enum, count too.
func normalize(value any) (AttributeType, any, error) {
	switch v := reflect.ValueOf(value); {
	case v.CanInt():
		return IntegerAttribute, v.Int(), nil
	case v.CanUint() && v.Uint() <= math.MaxInt64:
		return IntegerAttribute, int64(v.Uint()), nil
	case v.CanUint():
		return "", nil, errors.New("an integer must be below 2^63")
	case v.CanFloat():
		return FloatAttribute, v.Float(), nil
	case v.Kind() == reflect.Bool:
		return BooleanAttribute, v.Bool(), nil
	case v.Kind() == reflect.String:
		return StringAttribute, v.String(), nil
	case v.Kind() == reflect.Slice:
		// The items may be in a []any, as encoding/json leaves them.
		texts := make([]string, v.Len())
		for i := range texts {
			item := reflect.ValueOf(v.Index(i).Interface())
			if item.Kind() != reflect.String {
				return "", nil, errors.New("a list may hold only strings")
			}
			texts[i] = item.String()
		}
		return StringsAttribute, texts, nil
	}
	return "", nil, errors.New("give an integer, a float, a bool, a string, a []string or nil")
}

// toColumns also gives the bytes of text in each row. A map has no order, so columns go by name.
func toColumns(rows []Attributes, count int) ([]*column, []int, error) {
	type key struct {
		name string
		kind AttributeType
	}
	var columns []*column
	known := map[key]*column{}
	textBytes := make([]int, count)
	for row, attributes := range rows {
		for name, given := range attributes {
			if given == nil {
				continue
			}
			kind, value, err := normalize(given)
			if err != nil {
				return nil, nil, invalid("row %d has a %T in attribute %q; %v", row, given, name, err)
			}
			c := known[key{name, kind}]
			if c == nil {
				c = &column{name: name, kind: kind}
				known[key{name, kind}], columns = c, append(columns, c)
			}
			c.rows, c.values = append(c.rows, uint32(row)), append(c.values, value)
			textBytes[row] += textBytesOfValue(value)
		}
	}
	slices.SortFunc(columns, func(a, b *column) int {
		return cmp.Or(strings.Compare(a.name, b.name), cmp.Compare(a.rows[0], b.rows[0]))
	})
	return columns, textBytes, nil
}

func textBytesOfValue(value any) (bytes int) {
	switch value := value.(type) {
	case string:
		bytes = len(value)
	case []string:
		for _, text := range value {
			bytes += lengthBytes + len(text)
		}
	}
	return bytes
}

func packAttributes(columns []*column, start, end int) *pb.Attributes {
	message := &pb.Attributes{Count: uint32(end - start)}
	for _, c := range columns {
		first, _ := slices.BinarySearch(c.rows, uint32(start))
		last, _ := slices.BinarySearch(c.rows, uint32(end))
		if first == last {
			continue
		}
		packed := packValues(c.kind, c.values[first:last])
		packed.Name = c.name
		if last-first < end-start {
			rows := slices.Clone(c.rows[first:last])
			for i := range rows {
				rows[i] -= uint32(start)
			}
			packed.Rows = pack(rows)
		}
		message.Columns = append(message.Columns, packed)
	}
	return message
}

func packValues(kind AttributeType, values []any) *pb.AttributeColumn {
	message := &pb.AttributeColumn{}
	switch kind {
	case IntegerAttribute:
		message.Values = &pb.AttributeColumn_Integers{Integers: pack(unbox[int64](values))}
	case FloatAttribute:
		message.Values = &pb.AttributeColumn_Floats{Floats: pack(unbox[float64](values))}
	case BooleanAttribute:
		message.Values = &pb.AttributeColumn_Booleans{Booleans: pack(unbox[bool](values))}
	case StringAttribute:
		message.Values = &pb.AttributeColumn_Strings{Strings: packStrings(unbox[string](values))}
	case StringsAttribute:
		var items []string
		ends := make([]uint32, len(values))
		for i, list := range unbox[[]string](values) {
			items = append(items, list...)
			ends[i] = uint32(len(items))
		}
		lists := &pb.StringLists{Ends: pack(ends), Items: packStrings(items)}
		message.Values = &pb.AttributeColumn_StringLists{StringLists: lists}
	}
	return message
}

func packStrings(texts []string) *pb.Strings {
	ends, text := joinTexts[uint32](texts)
	return &pb.Strings{Ends: pack(ends), Text: text}
}

// unpackAttributes gives nil for a row without any.
func unpackAttributes(message *pb.Attributes) ([]Attributes, error) {
	result := make([]Attributes, message.GetCount())
	for _, c := range message.GetColumns() {
		values, err := unpackValues(c)
		if err != nil {
			return nil, err
		}
		rows := unpack[uint32](c.Rows)
		for i, value := range values {
			row := i
			if i < len(rows) {
				row = int(rows[i])
			}
			if row < 0 || row >= len(result) || len(values) != cmp.Or(len(rows), len(result)) {
				return nil, malformed("the values of an attribute do not match its rows")
			}
			if result[row] == nil {
				result[row] = Attributes{}
			}
			result[row][c.Name] = value
		}
	}
	return result, nil
}

func unpackValues(message *pb.AttributeColumn) ([]any, error) {
	switch values := message.Values.(type) {
	case *pb.AttributeColumn_Integers:
		return box(unpack[int64](values.Integers)), nil
	case *pb.AttributeColumn_Floats:
		return box(unpack[float64](values.Floats)), nil
	case *pb.AttributeColumn_Booleans:
		return box(unpack[bool](values.Booleans)), nil
	case *pb.AttributeColumn_Strings:
		texts, err := unpackStrings(values.Strings)
		return box(texts), err
	case *pb.AttributeColumn_StringLists:
		items, err := unpackStrings(values.StringLists.GetItems())
		if err != nil {
			return nil, err
		}
		lists, err := split(unpack[uint32](values.StringLists.GetEnds()), len(items),
			func(start, end uint32) []string { return items[start:end:end] })
		return box(lists), err
	}
	return nil, malformed("an attribute has a type that this release does not know")
}

func unpackStrings(message *pb.Strings) ([]string, error) {
	return splitTexts(unpack[uint32](message.GetEnds()), message.GetText())
}

func box[T any](values []T) []any {
	boxed := make([]any, len(values))
	for i, value := range values {
		boxed[i] = value
	}
	return boxed
}

func unbox[T any](boxed []any) []T {
	values := make([]T, len(boxed))
	for i, value := range boxed {
		values[i] = value.(T)
	}
	return values
}

// Quote gives a string as a filter spells it, so that a user's text stays text.
func Quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
