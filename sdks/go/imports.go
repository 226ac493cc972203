package nearfield

import (
	"context"

	pb "nearfield/nearfieldv1"
)

// ImportOptions are those of an import.
type ImportOptions struct {
	Settings
	// IDType is by default that of the first file.
	IDType IDType
	// IDColumn and VectorColumn are a name, or a position: from "0", or from "-1" at the end.
	IDColumn, VectorColumn string
	// AttributeTypes say how to read columns of delimited text.
	AttributeTypes map[string]AttributeType
	// Rows imports only so many, from the start.
	Rows uint64
	// Seed seeds sampling and training.
	Seed uint64
	// Train is a file of vectors to train on, in place of a sample of the input.
	Train string
	// TrainQueries is a file of queries like those to come, to fit LeanVec and calibrate recall on.
	TrainQueries string
	OnProgress   func(Progress)
}

// Import creates a collection from files, or appends to it: all or nothing. Local files are uploaded
// first; the server reads "s3://" and "generated:" ones itself. If the context ends, the job is asked
// to stop.
func (db *DB) Import(ctx context.Context, name string, files []string, options ImportOptions) (*ImportResult, error) {
	request, err := db.prepareImport(ctx, name, files, options)
	if err != nil {
		return nil, err
	}
	job, err := runJob[pb.StartImportResponse](ctx, db, request, options.OnProgress)
	return outcome(job.Result, err)
}

// StartImport is [DB.Import] without the wait for its job.
func (db *DB) StartImport(ctx context.Context, name string, files []string, options ImportOptions) (Job, error) {
	request, err := db.prepareImport(ctx, name, files, options)
	if err != nil {
		return Job{}, err
	}
	return askForJob[pb.StartImportResponse](ctx, db, request)
}

func (db *DB) prepareImport(ctx context.Context, name string, files []string, options ImportOptions) (*pb.StartImportRequest, error) {
	if len(files) == 0 {
		return nil, invalid("an import needs at least one file")
	}
	settings, err := packSettings(options.Settings, options.IDType)
	if err != nil {
		return nil, err
	}
	request := &pb.StartImportRequest{
		Collection:     name,
		Files:          make([]*pb.InputFile, len(files)),
		Settings:       settings,
		IdColumn:       optional(options.IDColumn),
		VectorColumn:   optional(options.VectorColumn),
		AttributeTypes: map[string]pb.AttributeType{},
		Rows:           optional(options.Rows),
		Seed:           options.Seed,
		JobId:          new(newID("job")),
	}
	for column, kind := range options.AttributeTypes {
		if request.AttributeTypes[column], err = choose("the type of "+column, kind, attributeTypes); err != nil {
			return nil, err
		}
	}
	for i, file := range files {
		if request.Files[i], err = db.handOver(ctx, file, options.Rows, options.OnProgress); err != nil {
			return nil, err
		}
	}
	if request.Train, err = db.handOverIfNamed(ctx, options.Train, options.OnProgress); err != nil {
		return nil, err
	}
	request.TrainQueries, err = db.handOverIfNamed(ctx, options.TrainQueries, options.OnProgress)
	return request, err
}
