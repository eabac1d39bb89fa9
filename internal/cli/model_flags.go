package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/models"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// modelFlags turn the arguments MODEL DATA into a task.
type modelFlags struct {
	spec        pb.Model // the fields that are not arrays
	table       tableFlags
	categorical []string
	missing     string
	triplets    bool
	seed        uint64
	// Each of these names a variable, a column or a file.
	target, weights, labels, sampleGraph, featureGraph string
}

func (f *modelFlags) register(command *cobra.Command) {
	m := &f.spec
	command.Args = f.checkArguments
	section(command, "Data", func(flags *pflag.FlagSet) {
		f.table.register(flags)
		flags.Var(value(oneOf("rows", "cols", "columns"), func(side string) { m.SamplesInColumns = side != "rows" }), "samples", "whether the samples are the file's `rows|cols` (default rows)")
		flags.BoolVar(&m.Normalize, "normalize", false, "scale each sample to unit length")
		flags.StringSliceVar(&f.categorical, "categorical", nil, "lasso, logistic: `COLUMNS` whose numbers name categories, as text does")
		flags.Var(value(oneOf(tabular.MissingMean, tabular.MissingDrop), into(&f.missing)), "missing", "lasso, logistic: `mean|drop` fills a missing cell with its column's mean, or leaves out its row (default: an error)")
		flags.Var(value(count[int32], into(&m.ImageHeight)), "image-height", "show each sample in the report as an image of `N` rows, stored row by row (default: guessed)")
		flags.BoolVar(&f.triplets, "triplets", false, "complete: each row is a row id, a column id and a value")
		flags.Uint64Var(&f.seed, "seed", 0, "the seed `N` of randn:ROWSxCOLS, and of the folds of --cv")
	})
	section(command, "Model", func(flags *pflag.FlagSet) {
		flags.Var(value(nonnegative, intoOptional(&m.Lambda)), "lambda", "the `WEIGHT` of the sparse term, or for complete of the nuclear norm against noise (default: dglrr 1e3; lrr, latlrr 0.1; rpca 1/sqrt(max(rows, cols)); lasso, logistic 1% of the least that gives w = 0)")
		flags.Var(value(nonnegative, intoOptional(&m.Mu)), "mu", "dglrr: the `WEIGHT` of the graph over samples (default 1e4); rpca: of dense noise (default: there is none)")
		flags.Var(value(nonnegative, intoOptional(&m.Gamma)), "gamma", "dglrr: the `WEIGHT` of the graph over features (default 1e4)")
		flags.Var(value(count[int32], intoOptional(&m.Neighbors)), "neighbors", "dglrr: join each point to its `K` nearest (default 5)")
		flags.StringVar(&f.sampleGraph, "sample-graph", "", "dglrr: your own graph over samples, from a `SOURCE`")
		flags.StringVar(&f.featureGraph, "feature-graph", "", "dglrr: your own graph over features, from a `SOURCE`")
		flags.Var(value(count[int32], into(&m.Clusters)), "clusters", "dglrr, latlrr, lrr: sort the samples into `K` clusters")
		flags.StringVar(&f.labels, "labels", "", "score the clusters against the true classes, from a `SOURCE`")
		flags.StringVar(&f.target, "target", "", "lasso, logistic: what to predict, from a `SOURCE` (default: the one named y, target, label or gnd)")
		flags.Var(value(nonnegative, into(&m.L2)), "l2", "lasso, logistic: the `WEIGHT` of |w|^2 / 2 (default 0)")
		flags.Var(value(nonnegative, into(&m.L2PerLambda)), "l2-per-lambda", "lasso, logistic: add this `FACTOR` times lambda to --l2, all along a path")
		flags.BoolVar(&m.Standardize, "standardize", false, "lasso, logistic, complete: penalise in units of each feature's standard deviation")
		flags.StringVar(&f.weights, "weights", "", "lasso, logistic: how much each sample counts, from a `SOURCE`")
		flags.Var(value(count[int32], into(&m.Path)), "path", "lasso, logistic: fit `N` lambdas, from the least that gives w = 0 down to --lambda")
		flags.Var(value(count[int32], into(&m.Cv)), "cv", "lasso, logistic, complete: choose lambda along the path by `K`-fold cross-validation")
		flags.BoolVar(&m.NoIntercept, "no-intercept", false, "lasso, logistic: fit no constant term; complete: do not centre the features")
		flags.Var(value(count[int32], into(&m.Shards)), "shards", "cut the data into `N` shards (default: chosen from the data; 1 keeps it whole)")
		flags.StringSliceVar(&m.WorkerFiles, "worker-files", nil, "in place of DATA, `FILES` of samples under the workers' --data-root")
		flags.Var(value(count[int64], into(&m.Features)), "features", "the number `N` of features in LIBSVM data; lasso and logistic need it with --worker-files")
	})
}

func (f *modelFlags) checkArguments(command *cobra.Command, args []string) error {
	if len(f.spec.WorkerFiles) == 0 {
		return arguments("MODEL", "DATA")(command, args)
	}
	if len(args) == 2 {
		return fault.Inputf("give either DATA (%s) or --worker-files, not both", args[1])
	}
	return arguments("MODEL")(command, args)
}

// then returns a command's action: to read the task and hand it to run.
func (f *modelFlags) then(run func(*cobra.Command, input) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		in, err := f.task(command, args)
		if err != nil {
			return err
		}
		return run(command, in)
	}
}

// task reads the data that the arguments and flags name.
func (f *modelFlags) task(command *cobra.Command, args []string) (input, error) {
	model, err := models.Find(strings.ToLower(args[0]))
	if err != nil {
		return input{}, err
	}
	if err := refuseForeignFlags(command.Flags(), model); err != nil {
		return input{}, err
	}
	spec := proto.CloneOf(&f.spec)
	spec.Name = model.Name
	if spec.Cv > 0 {
		spec.Seed = f.seed
	}
	in := input{task: &pb.Task{Kind: &pb.Task_Model{Model: spec}}}
	if len(args) == 1 {
		for _, flag := range []string{"var", "target", "labels", "ignore", "weights", "sheet", "header", "row-names", "categorical", "missing"} {
			if command.Flags().Changed(flag) {
				return input{}, fault.Inputf("--%s does not apply to --worker-files, which the workers read as they are", flag)
			}
		}
		return in, nil
	}
	f.table.options.Store = spill.From(command.Context())
	return in, f.read(&in, model, args[1])
}

// refuseForeignFlags keeps a parameter of another model from being ignored.
func refuseForeignFlags(flags *pflag.FlagSet, model models.Model) (err error) {
	fields := (&pb.Model{}).ProtoReflect().Descriptor().Fields()
	flags.Visit(func(flag *pflag.Flag) {
		field := strings.ReplaceAll(flag.Name, "-", "_")
		foreign := fields.ByTextName(field) != nil && !model.Takes(field)
		switch field {
		case "features", "seed":
			foreign = false
		case "categorical", "missing":
			foreign = !model.Takes("target")
		case "image_height":
			foreign = model.Takes("target")
		case "triplets":
			foreign = model.Name != tabular.Completion
		}
		if foreign {
			var takes []string
			for _, parameter := range model.Parameters {
				if name := strings.ReplaceAll(parameter, "_", "-"); flags.Lookup(name) != nil {
					takes = append(takes, "--"+name)
				}
			}
			err = fault.Inputf("--%s does not apply to %s, which takes %s", flag.Name, model.Name, cmp.Or(strings.Join(takes, ", "), "no parameters"))
		}
	})
	return err
}
