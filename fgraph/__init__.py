from fgraph.errors import FgraphError as FgraphError
