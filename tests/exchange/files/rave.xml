<?xml version="1.0" encoding="utf-8"?>
<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:mdsol="http://www.mdsol.com/ns/odm/metadata" ODMVersion="1.3" FileOID="1" FileType="Snapshot">
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0000" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="007">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="EX" FormRepeatKey="1"><ItemGroupData ItemGroupOID="EX">
        <ItemData ItemOID="EX.COHORT" Value="1"/><ItemData ItemOID="EX.EXDOSE" Value="2.5"><MeasurementUnitRef MeasurementUnitOID="MU.mg"/></ItemData>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0001" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="008">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="EX" FormRepeatKey="1"><ItemGroupData ItemGroupOID="EX">
        <ItemData ItemOID="EX.COHORT" Value="1"/><ItemData ItemOID="EX.EXDOSE" Value="2.5"><MeasurementUnitRef MeasurementUnitOID="MU.mg"/></ItemData>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0002" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="009">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="EX" FormRepeatKey="1"><ItemGroupData ItemGroupOID="EX">
        <ItemData ItemOID="EX.COHORT" Value="1"/><ItemData ItemOID="EX.EXDOSE" Value="2.5"><MeasurementUnitRef MeasurementUnitOID="MU.mg"/></ItemData>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0003" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="010">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="EX" FormRepeatKey="1"><ItemGroupData ItemGroupOID="EX">
        <ItemData ItemOID="EX.COHORT" Value="2"/><ItemData ItemOID="EX.EXDOSE" Value="5.0"><MeasurementUnitRef MeasurementUnitOID="MU.mg"/></ItemData>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0004" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="011">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="EX" FormRepeatKey="1"><ItemGroupData ItemGroupOID="EX">
        <ItemData ItemOID="EX.COHORT" Value="2"/><ItemData ItemOID="EX.EXDOSE" Value="5.0"><MeasurementUnitRef MeasurementUnitOID="MU.mg"/></ItemData>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0000" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="007">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE" FormRepeatKey="1"><ItemGroupData ItemGroupOID="AE">
        <ItemData ItemOID="AE.DLTYN" Value="N"/>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0001" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="008">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE" FormRepeatKey="1"><ItemGroupData ItemGroupOID="AE">
        <ItemData ItemOID="AE.DLTYN" Value="N"/>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0002" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="009">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE" FormRepeatKey="1"><ItemGroupData ItemGroupOID="AE">
        <ItemData ItemOID="AE.DLTYN" Value="N"/>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0003" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="010">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE" FormRepeatKey="1"><ItemGroupData ItemGroupOID="AE">
        <ItemData ItemOID="AE.DLTYN" Value="Y"/>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
  <ClinicalData StudyOID="Example(Prod)" MetaDataVersionOID="1">
    <SubjectData SubjectKey="c0ffee00-0004" mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="011">
      <StudyEventData StudyEventOID="CYCLE1"><FormData FormOID="AE" FormRepeatKey="1"><ItemGroupData ItemGroupOID="AE">
        <ItemData ItemOID="AE.DLTYN" IsNull="Yes"/>
      </ItemGroupData></FormData></StudyEventData>
    </SubjectData>
  </ClinicalData>
</ODM>
