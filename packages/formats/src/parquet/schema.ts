import type { ElementType } from "@nearfield/common";
import type { SchemaElement, SchemaTree } from "hyparquet";
import type { Column } from "../table/table.ts";

/** The nodes from a top-level field down to its values. Undefined for a struct or a map, which have several. */
export function pathToValues(field: SchemaTree): SchemaTree[] | undefined {
  const [child, ...others] = field.children;
  if (child === undefined) return [field];
  const below = others.length === 0 ? pathToValues(child) : undefined;
  return below && [field, ...below];
}

export function columnOf(field: SchemaTree): Column {
  const { name, converted_type } = field.element;
  const path = pathToValues(field) ?? [];
  const values = path.at(-1)?.element;
  const elementType = values && elementTypeOf(values);
  const listDepth = path.filter(({ element }) => element.repetition_type === "REPEATED").length;
  const isStruct = path.length > 1 && converted_type !== "LIST";
  if (values === undefined || listDepth > 1 || isStruct)
    return { name, kind: "other", isUnstorable: true };
  if (elementType === undefined)
    return { name, kind: "other", isUnstorable: !isStorable(values, listDepth === 1) };
  return {
    name,
    kind: listDepth === 1 ? "vector" : "number",
    elementType,
    isUnstorable: listDepth === 1,
  };
}

/** For values that are not numbers. Those of the type NULL are all missing. */
function isStorable(
  { type, converted_type, logical_type }: SchemaElement,
  inList: boolean,
): boolean {
  if (type === "BOOLEAN") return !inList;
  const annotation = logical_type?.type ?? converted_type ?? type ?? "";
  return /^(?:STRING|UTF8|ENUM|UUID|DATE|TIMESTAMP.*|INT96|NULL)$/.test(annotation);
}

/** Undefined unless the values are numbers. Dates and times are stored as integers, but are not. */
function elementTypeOf({
  type,
  converted_type,
  logical_type,
}: SchemaElement): ElementType | undefined {
  if (logical_type?.type === "FLOAT16") return "float16";
  if (type === "FLOAT" || type === "DOUBLE" || converted_type === "DECIMAL") return "float32";
  if (type !== "INT32" && type !== "INT64") return undefined;

  const annotation =
    logical_type?.type === "INTEGER"
      ? `${logical_type.isSigned ? "INT" : "UINT"}_${logical_type.bitWidth}`
      : (logical_type?.type ?? converted_type ?? "INT_32");
  if (annotation === "INT_8") return "int8";
  if (annotation === "UINT_8") return "uint8";
  return /^U?INT_/.test(annotation) ? "float32" : undefined;
}
