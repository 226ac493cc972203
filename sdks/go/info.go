package nearfield

import (
	"maps"
	"slices"

	pb "nearfield/nearfieldv1"
)

// Metric says how distances are measured. Smaller is nearer.
type Metric string

const (
	L2           Metric = "l2"     // The squared Euclidean distance.
	InnerProduct Metric = "ip"     // The negated dot product.
	Cosine       Metric = "cosine" // 1 - cos.
	L1           Metric = "l1"     // The sum of absolute differences. Only for graphs and subspaces.
	Lp           Metric = "lp"     // The Lp norm, with [Settings.P]. Only for subspaces.
)

// IDType names one of the types of [ID].
type IDType string

const (
	Uint64IDs IDType = "uint64"
	StringIDs IDType = "string"
)

// AttributeType is fixed by the first value that an attribute is given.
type AttributeType string

const (
	IntegerAttribute AttributeType = "integer"
	FloatAttribute   AttributeType = "float"
	BooleanAttribute AttributeType = "boolean"
	StringAttribute  AttributeType = "string"
	StringsAttribute AttributeType = "strings"
)

var (
	metrics = map[Metric]pb.Metric{
		L2:           pb.Metric_METRIC_L2,
		InnerProduct: pb.Metric_METRIC_IP,
		Cosine:       pb.Metric_METRIC_COSINE,
		L1:           pb.Metric_METRIC_L1,
		Lp:           pb.Metric_METRIC_LP,
	}
	idTypes = map[IDType]pb.IdType{
		Uint64IDs: pb.IdType_ID_TYPE_UINT64,
		StringIDs: pb.IdType_ID_TYPE_STRING,
	}
	elementTypes = map[string]pb.ElementType{
		"float32": pb.ElementType_ELEMENT_TYPE_FLOAT32,
		"float16": pb.ElementType_ELEMENT_TYPE_FLOAT16,
		"uint8":   pb.ElementType_ELEMENT_TYPE_UINT8,
		"int8":    pb.ElementType_ELEMENT_TYPE_INT8,
	}
	attributeTypes = map[AttributeType]pb.AttributeType{
		IntegerAttribute: pb.AttributeType_ATTRIBUTE_TYPE_INTEGER,
		FloatAttribute:   pb.AttributeType_ATTRIBUTE_TYPE_FLOAT,
		BooleanAttribute: pb.AttributeType_ATTRIBUTE_TYPE_BOOLEAN,
		StringAttribute:  pb.AttributeType_ATTRIBUTE_TYPE_STRING,
		StringsAttribute: pb.AttributeType_ATTRIBUTE_TYPE_STRING_LIST,
	}
)

// Settings are fixed when a collection is created. An import may repeat one, but not change it.
type Settings struct {
	// Metric is by default [L2]; with a Rank, [L1]; with a P, [Lp].
	Metric Metric
	// Rank makes a collection of subspaces. Each row's vector is then a basis: this many independent
	// vectors of the collection's dimension, end to end. Queries are points.
	Rank int
	// P is that of [Lp], from 1 to 2.
	P float64
	// Index is a spec such as "IVF1024,PQ16", and by default "auto".
	Index string
	// BytesPerVector has "auto" choose the most accurate index whose [Info.BytesPerVector] is at most this.
	BytesPerVector int
	// Shards is by default 1.
	Shards int
	// Replicas is how many searchers serve each shard, and by default 1.
	Replicas int
	// CodesOnly keeps no original vectors.
	CodesOnly bool
}

// Info describes a collection as of one snapshot.
type Info struct {
	Name      string
	Snapshot  string
	Count     uint64
	Dimension int
	IDType    IDType
	// Settings has the defaults filled in, and the index as it was requested.
	Settings Settings
	// Index is the spec in use. It is "Flat" while there are too few rows to train.
	Index string
	// ElementType is how the original vectors are stored, such as "float32".
	ElementType string
	Segments    int
	Attributes  map[string]AttributeType
	// Backlog counts the upserts and deletes that are in the log, and not yet in the segments.
	Backlog        uint64
	BytesPerVector float64
	StoredBytes    uint64
	// SearchParams are the names that [SearchOptions.Params] may have.
	SearchParams []string
	// Calibration is nil when every search is exact.
	Calibration *Calibration
	// MeasuredRecall is nil until some live queries have been repeated exactly.
	MeasuredRecall *MeasuredRecall
}

// Calibration says how recall targets were measured.
type Calibration struct {
	// Tuned says that the queries were the user's, and not rows of the collection.
	Tuned      bool
	Queries    int
	BestRecall float64
}

// MeasuredRecall is what a sample of live queries got, and what they asked for.
type MeasuredRecall struct {
	Recall, Target float64
	Queries        uint64
}

// choose leaves the empty name at the message's default.
func choose[Name ~string, Number any](what string, name Name, choices map[Name]Number) (Number, error) {
	number, ok := choices[name]
	if !ok && name != "" {
		return number, invalid("%s is %q; it must be one of %v", what, name, slices.Sorted(maps.Keys(choices)))
	}
	return number, nil
}

// nameOf allows for a later server, which may send a number that this release does not know.
func nameOf[Name ~string, Number comparable](number Number, names map[Name]Number) Name {
	for name, known := range names {
		if known == number {
			return name
		}
	}
	return "unknown"
}

func packSettings(settings Settings, idType IDType) (*pb.CollectionSettings, error) {
	metric, err := choose("Metric", settings.Metric, metrics)
	if err != nil {
		return nil, err
	}
	packedType, err := choose("IDType", idType, idTypes)
	if err != nil {
		return nil, err
	}
	var fields counts
	message := &pb.CollectionSettings{
		Metric:         metric,
		Rank:           fields.optional("Rank", settings.Rank),
		P:              optional(settings.P),
		Index:          optional(settings.Index),
		BytesPerVector: fields.optional("BytesPerVector", settings.BytesPerVector),
		IdType:         packedType,
		Shards:         fields.optional("Shards", settings.Shards),
		Replicas:       fields.optional("Replicas", settings.Replicas),
		CodesOnly:      optional(settings.CodesOnly),
	}
	return message, fields.err
}

func unpackInfo(message *pb.Collection) Info {
	settings := message.GetSettings()
	info := Info{
		Name:      message.GetName(),
		Snapshot:  message.GetSnapshot(),
		Count:     message.GetCount(),
		Dimension: int(message.GetDimension()),
		IDType:    nameOf(settings.GetIdType(), idTypes),
		Settings: Settings{
			Metric:         nameOf(settings.GetMetric(), metrics),
			Rank:           int(settings.GetRank()),
			P:              settings.GetP(),
			Index:          settings.GetIndex(),
			BytesPerVector: int(settings.GetBytesPerVector()),
			Shards:         int(settings.GetShards()),
			Replicas:       int(settings.GetReplicas()),
			CodesOnly:      settings.GetCodesOnly(),
		},
		Index:          message.GetIndex(),
		ElementType:    nameOf(message.GetElementType(), elementTypes),
		Segments:       int(message.GetSegments()),
		Attributes:     map[string]AttributeType{},
		Backlog:        message.GetBacklog(),
		BytesPerVector: message.GetBytesPerVector(),
		StoredBytes:    message.GetStoredBytes(),
		SearchParams:   message.GetSearchParams(),
	}
	for _, attribute := range message.GetAttributes() {
		info.Attributes[attribute.Name] = nameOf(attribute.Type, attributeTypes)
	}
	if c := message.GetCalibration(); c != nil {
		info.Calibration = &Calibration{Tuned: c.Tuned, Queries: int(c.Queries), BestRecall: c.BestRecall}
	}
	if m := message.GetMeasuredRecall(); m != nil {
		info.MeasuredRecall = &MeasuredRecall{Recall: m.Recall, Target: m.Target, Queries: m.Queries}
	}
	return info
}
