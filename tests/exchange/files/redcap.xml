<?xml version="1.0" encoding="UTF-8" ?>
<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:redcap="https://projectredcap.org" ODMVersion="1.3.1" FileOID="1" FileType="Snapshot">
<Study OID="Project.Example">
<MetaDataVersion OID="Metadata.1" Name="Example" redcap:RecordIdField="record_id">
  <ItemDef OID="dose" Name="dose" DataType="text"><CodeListRef CodeListOID="dose.choices"/></ItemDef>
  <ItemDef OID="dlt" Name="dlt" DataType="text"><CodeListRef CodeListOID="dlt.choices"/></ItemDef>
  <CodeList OID="dose.choices" Name="dose" DataType="text">
    <CodeListItem CodedValue="1"><Decode><TranslatedText>2.5 mg</TranslatedText></Decode></CodeListItem>
    <CodeListItem CodedValue="2"><Decode><TranslatedText>5 mg</TranslatedText></Decode></CodeListItem>
  </CodeList>
  <CodeList OID="dlt.choices" Name="dlt" DataType="text">
    <CodeListItem CodedValue="1"><Decode><TranslatedText>Yes</TranslatedText></Decode></CodeListItem>
    <CodeListItem CodedValue="2"><Decode><TranslatedText>No</TranslatedText></Decode></CodeListItem>
  </CodeList>
</MetaDataVersion>
</Study>
<ClinicalData StudyOID="Project.Example" MetaDataVersionOID="Metadata.1">
  <SubjectData SubjectKey="007" redcap:RecordIdField="record_id">
    <FormData FormOID="Form.dosing" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dosing.dose" ItemGroupRepeatKey="1">
      <ItemData ItemOID="record_id" Value="007"/><ItemData ItemOID="cohort" Value="1"/><ItemData ItemOID="dose" Value="1"/>
    </ItemGroupData></FormData>
    <FormData FormOID="Form.dlt" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dlt.dlt" ItemGroupRepeatKey="1">
      <ItemData ItemOID="dlt" Value="2"/>
    </ItemGroupData></FormData>
  </SubjectData>
  <SubjectData SubjectKey="008" redcap:RecordIdField="record_id">
    <FormData FormOID="Form.dosing" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dosing.dose" ItemGroupRepeatKey="1">
      <ItemData ItemOID="record_id" Value="008"/><ItemData ItemOID="cohort" Value="1"/><ItemData ItemOID="dose" Value="1"/>
    </ItemGroupData></FormData>
    <FormData FormOID="Form.dlt" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dlt.dlt" ItemGroupRepeatKey="1">
      <ItemData ItemOID="dlt" Value="2"/>
    </ItemGroupData></FormData>
  </SubjectData>
  <SubjectData SubjectKey="009" redcap:RecordIdField="record_id">
    <FormData FormOID="Form.dosing" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dosing.dose" ItemGroupRepeatKey="1">
      <ItemData ItemOID="record_id" Value="009"/><ItemData ItemOID="cohort" Value="1"/><ItemData ItemOID="dose" Value="1"/>
    </ItemGroupData></FormData>
    <FormData FormOID="Form.dlt" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dlt.dlt" ItemGroupRepeatKey="1">
      <ItemData ItemOID="dlt" Value="2"/>
    </ItemGroupData></FormData>
  </SubjectData>
  <SubjectData SubjectKey="010" redcap:RecordIdField="record_id">
    <FormData FormOID="Form.dosing" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dosing.dose" ItemGroupRepeatKey="1">
      <ItemData ItemOID="record_id" Value="010"/><ItemData ItemOID="cohort" Value="2"/><ItemData ItemOID="dose" Value="2"/>
    </ItemGroupData></FormData>
    <FormData FormOID="Form.dlt" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dlt.dlt" ItemGroupRepeatKey="1">
      <ItemData ItemOID="dlt" Value="1"/>
    </ItemGroupData></FormData>
  </SubjectData>
  <SubjectData SubjectKey="011" redcap:RecordIdField="record_id">
    <FormData FormOID="Form.dosing" FormRepeatKey="1"><ItemGroupData ItemGroupOID="dosing.dose" ItemGroupRepeatKey="1">
      <ItemData ItemOID="record_id" Value="011"/><ItemData ItemOID="cohort" Value="2"/><ItemData ItemOID="dose" Value="2"/>
    </ItemGroupData></FormData>
  </SubjectData>
</ClinicalData>
</ODM>
