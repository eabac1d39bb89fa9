"""Serves g(x) = -sum(log(x)) as a CustomFunctionService: `python function_server.py 127.0.0.1:7080`.

It needs grpcio-tools, and the stubs beside it:

    python -m grpc_tools.protoc -I ../../proto --python_out=. --grpc_python_out=. padmm/v1/custom.proto
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from padmm.v1 import custom_pb2, custom_pb2_grpc


class Barrier(custom_pb2_grpc.CustomFunctionServiceServicer):
    def DescribeFunction(self, request, context):
        return custom_pb2.DescribeFunctionResponse(size=0)  # any size

    def Prox(self, request, context):
        v = np.array(request.v)
        x = (v + np.sqrt(v**2 + 4 * request.t)) / 2
        return custom_pb2.ProxResponse(x=x, value=-np.log(x).sum())


server = grpc.server(ThreadPoolExecutor())
custom_pb2_grpc.add_CustomFunctionServiceServicer_to_server(Barrier(), server)
print("serving on port", server.add_insecure_port(sys.argv[1]), flush=True)
server.start()
server.wait_for_termination()
