"""The ONNX format: stages traced from torch, inside loops written in onnxscript."""
