"""The protocol's messages, cut down to the fields that we use.

No package ships these stubs alone, and generated ones tie the install to one `protobuf` release.
Each field is `name:type=number`; a `*` repeats it. Enums are integers on the wire.
"""

from __future__ import annotations

import re
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

FIELDS = {
    "Empty": "",
    "Any": "type_url:string=1 value:bytes=2",
    "Status": "code:int32=1 message:string=2",
    "Duration": "seconds:int64=1 nanos:int32=2",
    "Digest": "hash:string=1 size_bytes:int64=2",
    "Pair": "name:string=1 value:string=2",
    "Platform": "properties:*Pair=1",
    "Command": "arguments:*string=1 environment_variables:*Pair=2 platform:Platform=5"
    " output_paths:*string=7",
    "Action": "command_digest:Digest=1 input_root_digest:Digest=2 timeout:Duration=6"
    " salt:bytes=9 platform:Platform=10",
    "FileNode": "name:string=1 digest:Digest=2 is_executable:bool=4",
    "DirectoryNode": "name:string=1 digest:Digest=2",
    "SymlinkNode": "name:string=1 target:string=2",
    "Directory": "files:*FileNode=1 directories:*DirectoryNode=2 symlinks:*SymlinkNode=3",
    "Tree": "root:bytes=1 children:*bytes=2",  # as bytes, since children are found by their hash
    "OutputFile": "path:string=1 digest:Digest=2 is_executable:bool=4",
    "OutputDirectory": "path:string=1 tree_digest:Digest=3",
    "OutputSymlink": "path:string=1 target:string=2",
    "ActionResult": "output_files:*OutputFile=2 output_directories:*OutputDirectory=3"
    " exit_code:int32=4 stdout_raw:bytes=5 stdout_digest:Digest=6"
    " output_symlinks:*OutputSymlink=12",
    "ExecuteRequest": "instance_name:string=1 skip_cache_lookup:bool=3 action_digest:Digest=6",
    "ExecuteResponse": "result:ActionResult=1 cached_result:bool=2 status:Status=3",
    "ExecuteOperationMetadata": "stage:int32=1",
    "Operation": "name:string=1 metadata:Any=2 done:bool=3 error:Status=4 response:Any=5",
    "WaitExecutionRequest": "name:string=1",
    "CancelOperationRequest": "name:string=1",
    "GetCapabilitiesRequest": "instance_name:string=1",
    "CacheCapabilities": "digest_functions:*int32=1 max_batch_total_size_bytes:int64=4",
    "ExecutionCapabilities": "exec_enabled:bool=2",
    "ServerCapabilities": "cache_capabilities:CacheCapabilities=1"
    " execution_capabilities:ExecutionCapabilities=2"
    " low_api_version:SemVer=4 high_api_version:SemVer=5",
    "SemVer": "major:int32=1 minor:int32=2",
    "FindMissingBlobsRequest": "instance_name:string=1 blob_digests:*Digest=2",
    "FindMissingBlobsResponse": "missing_blob_digests:*Digest=2",
    "Blob": "digest:Digest=1 data:bytes=2",
    "BlobStatus": "digest:Digest=1 status:Status=2",
    "ReadBlob": "digest:Digest=1 data:bytes=2 status:Status=3",
    "BatchUpdateBlobsRequest": "instance_name:string=1 requests:*Blob=2",
    "BatchUpdateBlobsResponse": "responses:*BlobStatus=1",
    "BatchReadBlobsRequest": "instance_name:string=1 digests:*Digest=2",
    "BatchReadBlobsResponse": "responses:*ReadBlob=1",
    "ReadRequest": "resource_name:string=1 read_offset:int64=2",
    "ReadResponse": "data:bytes=10",
    "WriteRequest": "resource_name:string=1 write_offset:int64=2 finish_write:bool=3 data:bytes=10",
    "WriteResponse": "committed_size:int64=1",
}


def _classes() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="vxgen.proto", package="vxgen", syntax="proto3")
    kinds = descriptor_pb2.FieldDescriptorProto
    for name, fields in FIELDS.items():
        message = file.message_type.add(name=name)
        for field, repeated, kind, number in re.findall(r"(\w+):(\*?)(\w+)=(\d+)", fields):
            typed = (
                {"type_name": f".vxgen.{kind}"}
                if kind in FIELDS
                else {"type": f"TYPE_{kind.upper()}"}
            )
            label = kinds.LABEL_REPEATED if repeated else kinds.LABEL_OPTIONAL
            message.field.add(name=field, number=int(number), label=label, **typed)
    found = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
    return {
        name: message_factory.GetMessageClass(each)
        for name, each in found.message_types_by_name.items()
    }


_CLASSES = _classes()


def encode(kind: str, /, **fields: Any) -> bytes:
    return bytes(_CLASSES[kind](**fields).SerializeToString(deterministic=True))


def decode(kind: str, data: bytes) -> Any:
    return _CLASSES[kind].FromString(data)
