"""Reads an export for Foxglove."""

import importlib
import json
from collections import defaultdict

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, unknown_fields
from mcap.reader import make_reader
from support import drawbar


def exported(file, *flags):
    """By topic, decoded as a viewer does: with nothing but the schema in the file. That must be the published one."""
    drawbar("export", file, "--out", out := file.with_name("out.mcap"), *flags)
    topics, classes = defaultdict(list), {}
    with out.open("rb") as stream:
        for schema, channel, message in make_reader(stream, validate_crcs=True).iter_messages():
            if schema.encoding == "jsonschema":
                topics[channel.topic].append(json.loads(message.data, parse_constant=pytest.fail))
                classes[channel.topic] = json.loads(schema.data)
                continue
            if channel.topic not in classes:
                pool = descriptor_pool.DescriptorPool()
                for described in descriptor_pb2.FileDescriptorSet.FromString(schema.data).file:
                    pool.Add(described)
                descriptor = pool.FindMessageTypeByName(schema.name)
                published = importlib.import_module(f"foxglove_schemas_protobuf.{descriptor.name}_pb2")
                assert descriptor.file.serialized_pb == published.DESCRIPTOR.serialized_pb
                classes[channel.topic] = message_factory.GetMessageClass(descriptor)
            decoded = classes[channel.topic].FromString(message.data)
            assert not len(unknown_fields.UnknownFieldSet(decoded))
            topics[channel.topic].append(decoded)
    return topics, classes["/drawbar/cycle"]


def by_name(update):
    return {entity.id: entity for entity in update.entities}
